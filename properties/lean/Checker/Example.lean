import Checker.Proofs.Field

/-! An optimum worked from the specification alone, with no checker.

Buy stock at a price of 1. Then the demand is 1 or 3, with equal chances, and each unit that is short costs
6/5. Under avar(3/4) the worse case has the weight 2/3. So it is best to buy 1, for 1 + 2/3 * 6/5 * 2 = 13/5.
Variable 0 is the outgoing stock, 1 the incoming stock, and 2 the shortage.
-/

namespace Checker.Example

def demand (amount : Rat) : Branch where
  weight := 1 / 2
  next := 2
  objective := { terms := [(2, 6 / 5)] }
  rows := #[{ terms := [(1, 1), (2, 1)], sides := { lower := some amount } }]

def root : Node := { branches := #[{ weight := 1, next := 1, objective := { terms := [(0, 1)] }, rows := #[] }] }
def buy : Node := { branches := #[demand 1, demand 3], measure := [{ share := 1, beta := 3 / 4 }] }
def sell : Node := { rows := #[{ terms := [(2, 1)], sides := { lower := some 0 } }] }
def shop : Problem := { sense := .min, initial := #[0], nodes := #[root, buy, sell] }

variable {K : Type} [OrderedField K]

@[local simp] theorem lift_div (a b : Rat) : (lift (a / b) : K) = lift a / lift b := Lean.Grind.Field.NormNum.ofRat_div a b

@[local simp] theorem lift_numeral (n : Nat) : (lift (no_index (OfNat.ofNat n)) : K) = OfNat.ofNat n :=
  (Lean.Grind.Field.NormNum.ofNat_eq n).symm

theorem avar_eq {node : Node} {beta : Rat} {v : Nat → K} {m : K} (h : node.IsAvar beta v m) : node.avar beta v = m := by
  obtain ⟨⟨q, allowed, attained⟩, highest⟩ : node.IsAvar beta v (node.avar beta v) := Classical.epsilon_spec ⟨m, h⟩
  obtain ⟨⟨p, permitted, reached⟩, most⟩ := h
  have := highest p permitted
  have := most q allowed
  grind

theorem risk_root (v : Nat → K) : root.risk v = v 0 := by
  have : root.avar 1 v = v 0 := avar_eq (by
    simp [Node.IsAvar, Node.Reweighs, Node.choices, Node.branch, root]
    exact ⟨⟨fun _ => 1, by grind⟩, fun q _ _ _ => by rw [show q 0 = 1 by grind]; grind⟩)
  simp [Node.risk, show root.measure = [⟨1, 1⟩] from rfl, this]; grind

theorem risk_sell (v : Nat → K) : sell.risk v = 0 := by
  have : sell.avar 1 v = 0 := avar_eq (by simp [Node.IsAvar, Node.Reweighs, Node.choices, sell]; exact ⟨v, trivial⟩)
  simp [Node.risk, show sell.measure = [⟨1, 1⟩] from rfl, this]; grind

theorem reweighs_buy (q : Nat → K) : buy.Reweighs (3 / 4) q ↔ q 0 + q 1 = 1 ∧ 3 * q 0 ≤ 2 ∧ 3 * q 1 ≤ 2 := by
  simp [Node.Reweighs, show buy.choices = [0, 1] from rfl, show buy.branch 0 = demand 1 from rfl,
    show buy.branch 1 = demand 3 from rfl, demand]
  grind

theorem risk_buy (v : Nat → K) :
    (v 0 ≤ v 1 → 3 * buy.risk v = v 0 + 2 * v 1) ∧ (v 1 ≤ v 0 → 3 * buy.risk v = 2 * v 0 + v 1) := by
  have choices : buy.choices = [0, 1] := rfl
  simp only [Node.risk, show buy.measure = [⟨1, 3 / 4⟩] from rfl, sum_cons, sum_nil, lift_one]
  refine ⟨fun order => ?_, fun order => ?_⟩
  · rw [avar_eq (m := (v 0 + 2 * v 1) / 3)]; grind
    simp only [Node.IsAvar, reweighs_buy, choices, sum_cons, sum_nil]
    refine ⟨⟨fun k => if k = 0 then 1 / 3 else 2 / 3, by grind⟩, fun q h => ?_⟩
    have := mul_le (c := 2 - 3 * q 1) (by grind) order
    rw [show q 0 = 1 - q 1 by grind]; grind
  · rw [avar_eq (m := (2 * v 0 + v 1) / 3)]; grind
    simp only [Node.IsAvar, reweighs_buy, choices, sum_cons, sum_nil]
    refine ⟨⟨fun k => if k = 0 then 2 / 3 else 1 / 3, by grind⟩, fun q h => ?_⟩
    have := mul_le (c := 2 - 3 * q 0) (by grind) order
    rw [show q 1 = 1 - q 0 by grind]; grind

theorem cost_shop (T : Nat) (π : Policy K) :
    shop.cost (T + 2) 0 π = π [] 0 0 + buy.risk fun k => lift 1 * (buy.branch k).objective.at (π [0] k) +
      shop.cost T (buy.branch k).next ((π.after 0).after k) := by
  rw [Problem.cost, show shop.node 0 = root from rfl, risk_root]
  show lift 1 * (lift 1 * π [] 0 0 + 0 + lift 0) + buy.risk _ = _
  congr 1
  simp; grind

theorem cost_branch (T : Nat) (amount : Rat) (z : Decision K) (π : Policy K) :
    lift 1 * (demand amount).objective.at z + shop.cost T (demand amount).next π = 6 / 5 * z 2 := by
  have : shop.cost T 2 π = 0 := by cases T; rfl; exact risk_sell _
  simp [demand, Affine.at, dot, this]; grind

theorem feasible_shop (T : Nat) (π : Policy K) : shop.FeasibleFor (T + 2) 0 (decision shop.initial) π ↔
    π [] 0 1 = 0 ∧ (π [0] 0 1 = π [] 0 0 ∧ 0 ≤ π [0] 0 2 ∧ 1 ≤ π [0] 0 1 + π [0] 0 2) ∧
      (π [0] 1 1 = π [] 0 0 ∧ 0 ≤ π [0] 1 2 ∧ 3 ≤ π [0] 1 1 + π [0] 1 2) := by
  have ends (x : Decision K) (ρ : Policy K) : shop.FeasibleFor T 2 x ρ := by
    cases T <;> simp [Problem.FeasibleFor, show (shop.node 2).choices = [] from rfl]
  simp only [Problem.FeasibleFor, show (shop.node 0).choices = [0] from rfl, List.forall_mem_cons,
    show ((shop.node 0).branch 0).next = 1 from rfl, show (shop.node 1).choices = [0, 1] from rfl,
    show (shop.node 1).branch 0 = demand 1 from rfl, show (shop.node 1).branch 1 = demand 3 from rfl, demand, ends]
  simp [Problem.Allows, Node.Admits, Meets, Range.Has, dot, decision, Policy.after, Problem.node, Node.branch,
    shop, root, buy, sell]
  grind

theorem optimum : shop.AllCostAtLeast 0 (decision shop.initial) (13 / 5 : K) ∧
    shop.OneCostsAtMost 0 (decision shop.initial) (13 / 5 : K) := by
  have cost (T : Nat) (π : Policy K) : ∃ risk : K, shop.cost (T + 2) 0 π = π [] 0 0 + risk ∧
      (π [0] 0 2 ≤ π [0] 1 2 → 5 * risk = 2 * π [0] 0 2 + 4 * π [0] 1 2) ∧
      (π [0] 1 2 ≤ π [0] 0 2 → 5 * risk = 4 * π [0] 0 2 + 2 * π [0] 1 2) := by
    refine ⟨_, cost_shop T π, ?_⟩
    generalize same : (fun k => lift 1 * (buy.branch k).objective.at (π [0] k) + _) = v
    have low : v 0 = 6 / 5 * π [0] 0 2 := same ▸ cost_branch T 1 ..
    have high : v 1 = 6 / 5 * π [0] 1 2 := same ▸ cost_branch T 3 ..
    have := risk_buy v
    clear same; grind
  have late {claim : Nat → Rat → Prop} (h : ∀ T ε, (0 : K) ≤ lift ε → claim (T + 2) ε) : shop.InTheEnd claim :=
    fun ε margin => ⟨2, fun T _ => (show T - 2 + 2 = T by omega) ▸ h (T - 2) ε (lift_nonneg (by grind))⟩
  let best : Policy K := fun history k j =>
    if history = [] then (if j = 0 then 1 else 0) else if j = 1 then 1 else if k = 0 then 0 else 2
  have always (T : Nat) : shop.FeasibleFor (T + 2) 0 (decision shop.initial) best :=
    (feasible_shop T best).mpr (by simp [best]; grind)
  refine ⟨fun π feasible => late fun T ε _ => ?_, best, fun T => ?_, late fun T ε _ => ?_⟩
  · have := (feasible_shop 0 π).mp (feasible 2)
    obtain ⟨_, _, _, _⟩ := cost T π
    grind
  · match T with
    | 0 => trivial
    | 1 => exact fun k h => ⟨(always 0 k h).1, trivial⟩
    | T + 2 => exact always T
  · obtain ⟨_, total, rising, -⟩ := cost T best
    rw [total]; clear total cost always late
    simp [best] at rising ⊢; grind

/-- So these bounds hold exactly, with no `ε`. -/
theorem acyclic : shop.Acyclic := by
  refine ⟨(2 - ·), fun i => ?_⟩
  match i with
  | 0 | 1 | 2 => decide
  | i + 3 => simp [Problem.node, shop, Node.choices]

end Checker.Example
