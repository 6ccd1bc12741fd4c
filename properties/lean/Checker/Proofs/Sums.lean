import Checker.Proofs.Field
import Checker.Rules.Certificate

/-! The checker's arithmetic computes the sums that it stands for, and its tests mean what they say. -/

namespace Checker
open Lean.Grind

variable {K : Type} [OrderedField K] {α β : Type}

namespace Ratio

@[simp] theorem toRat_zero : zero.toRat = 0 := by simp [toRat, zero]
@[simp] theorem toRat_of (r : Rat) : (of r).toRat = r := Rat.mkRat_self r

@[simp] theorem toRat_times (a : Ratio) (b : Rat) : (a.times b).toRat = a.toRat * b := by
  conv => rhs; rw [← Rat.mkRat_self b, toRat, Rat.mkRat_mul_mkRat]
  unfold times
  split
  · rename_i h; rcases h with h | h <;> simp only [h] <;> simp
  · split
    · split <;> simp only [toRat, *] <;> simp
    · rfl

theorem over_multiple (a : Ratio) {d : Nat} (h : a.den ∣ d) (nz : d ≠ 0) :
    a.toRat = mkRat (a.num * (d / a.den : Nat)) d := by
  rw [toRat, Rat.mkRat_eq_iff a.den_nz nz, Int.mul_assoc, ← Int.natCast_mul, Nat.div_mul_cancel h]

theorem add_over (m n : Int) {d : Nat} (nz : d ≠ 0) : mkRat (m + n) d = mkRat m d + mkRat n d := by
  rw [Rat.mkRat_add_mkRat _ _ nz nz, ← Int.add_mul, Rat.mkRat_mul_right nz]

@[simp] theorem toRat_plus (a b : Ratio) : (a.plus b).toRat = a.toRat + b.toRat := by
  unfold plus
  repeat' split
  · simp [toRat, *, Rat.add_zero]
  · simp [toRat, *, Rat.zero_add]
  · rename_i same; simp only [toRat]; rw [add_over _ _ a.den_nz, same]
  · rename_i h; rw [b.over_multiple (Nat.dvd_of_mod_eq_zero h) a.den_nz]; exact add_over _ _ a.den_nz
  · rename_i h
    rw [a.over_multiple (Nat.dvd_of_mod_eq_zero h) b.den_nz, Rat.add_comm]; exact add_over _ _ b.den_nz
  · have nz := Nat.lcm_ne_zero a.den_nz b.den_nz
    rw [a.over_multiple (Nat.dvd_lcm_left _ b.den) nz, b.over_multiple (Nat.dvd_lcm_right a.den _) nz]
    exact add_over _ _ nz

theorem toRat_nonneg {a : Ratio} (h : 0 ≤ a.num) : 0 ≤ a.toRat := by
  rw [toRat, ← Rat.divInt_ofNat]; exact Rat.divInt_nonneg h (by omega)

theorem toRat_nonpos {a : Ratio} (h : a.num ≤ 0) : a.toRat ≤ 0 := by
  have := toRat_nonneg (a := ⟨-a.num, a.den, a.den_nz⟩) (by simpa using h)
  simp only [toRat, ← Rat.neg_mkRat] at *; grind

end Ratio

@[simp] theorem lift_total (l : List α) (f : α → Ratio) :
    (lift (total l f).toRat : K) = sum l fun a => lift (f a).toRat := by
  have (s : Ratio) : (lift (l.foldl (fun s a => s.plus (f a)) s).toRat : K) =
      lift s.toRat + sum l fun a => lift (f a).toRat := by
    induction l generalizing s <;> simp [*] <;> grind
  rw [total, this]; simp; grind

theorem lift_inner (l : List α) (f g : α → Rat) : (lift (inner l f g) : K) = sum l fun a => lift (f a) * lift (g a) := by
  simp [inner]

theorem lift_inner_one (l : List α) (f : α → Rat) : (lift (inner l f fun _ => 1) : K) = sum l fun a => lift (f a) := by
  simp [lift_inner, Semiring.mul_one]

theorem lift_evaluate (terms : Terms) (values : Array Rat) :
    (lift (evaluate terms values) : K) = dot terms (decision values) := by
  rw [evaluate, lift_inner]; exact sum_congr fun _ _ => by grind [decision]

theorem lift_discount (node : Node) : (lift node.discount : K) = sum node.choices fun k => lift (node.branch k).weight :=
  lift_inner_one ..

def dense (totals : Array Ratio) (z : Decision K) : K :=
  sum (List.range totals.size) fun j => lift (totals.getD j .zero).toRat * z j

theorem sum_range_change {f g : Nat → K} {j n : Nat} (c : K) (inside : j < n) (there : g j = f j + c)
    (elsewhere : ∀ k, k ≠ j → g k = f k) : sum (List.range n) g = sum (List.range n) f + c := by
  induction n with
  | zero => omega
  | succ n ih =>
    simp only [List.range_succ, sum_append, sum_cons, sum_nil]
    by_cases last : j = n
    · have := sum_congr (l := List.range n) (f := g) (g := f) (by grind); grind
    · grind

theorem dense_addAt (totals : Array Ratio) (j : Nat) (a : Ratio) (z : Decision K) :
    dense (addAt totals j a) z = dense totals z + lift a.toRat * z j := by
  fun_induction addAt with
  | case1 totals inside =>
    simp only [dense, Array.size_modify]
    refine sum_range_change _ inside ?_ fun k other => ?_
    · simp [Array.getElem_modify, inside]; grind
    · simp [Array.getElem?_modify, other.symm]
  | case2 totals _ ih =>
    have same (k : Nat) : (totals.push .zero).getD k .zero = totals.getD k .zero := by
      simp only [Array.getD_eq_getD_getElem?]; grind
    rw [ih]
    simp only [dense, same, Array.size_push, List.range_succ]
    simp; grind

def Parts.at (parts : Parts) (z : Decision K) : K := sum parts fun part => lift part.1 * part.2.at z

theorem dense_coefficients (parts : Parts) (z : Decision K) :
    dense (coefficients parts) z = sum parts fun part => lift part.1 * dot part.2.terms z := by
  have one (w : Rat) (terms : Terms) (totals : Array Ratio) :
      dense (terms.foldl (fun totals term => addAt totals term.1 ((Ratio.of w).times term.2)) totals) z =
        dense totals z + lift w * dot terms z := by
    induction terms generalizing totals <;> simp [*, dense_addAt, dot] <;> grind
  have all (totals : Array Ratio) : dense (parts.foldl (init := totals) fun totals part => part.2.terms.foldl
      (init := totals) fun totals term => addAt totals term.1 ((Ratio.of part.1).times term.2)) z =
        dense totals z + sum parts fun part => lift part.1 * dot part.2.terms z := by
    induction parts generalizing totals <;> simp [*] <;> grind
  rw [coefficients, all]; simp [dense]; grind

@[simp] theorem bind_ok {x : Check α} {f : α → Check β} {b : β} : x >>= f = .ok b ↔ ∃ a, x = .ok a ∧ f a = .ok b := by
  cases x <;> simp [bind, Except.bind]

@[simp] theorem pure_ok {a b : α} : (pure a : Check α) = .ok b ↔ a = b := by simp [pure, Except.pure]

@[simp] theorem require_ok {holds : Bool} {reason : String} {u : Unit} : require holds reason = .ok u ↔ holds := by
  cases holds <;> simp [require]

@[simp] theorem present_ok {value : Option α} {reason : String} {a : α} : present value reason = .ok a ↔ value = some a := by
  cases value <;> simp [present]

@[simp] theorem within_ok {place : Unit → String} {check : Check α} {a : α} : within place check = .ok a ↔ check = .ok a := by
  cases check <;> simp [within]

@[simp] theorem exists_unit {p : Unit → Prop} : (∃ u, p u) ↔ p () := ⟨fun ⟨_, h⟩ => h, fun h => ⟨_, h⟩⟩

theorem mapM_ok [Inhabited β] {f : α → Check β} {l : List α} {r : List β} (h : l.mapM f = .ok r) :
    ∃ g : α → β, r = l.map g ∧ ∀ a ∈ l, f a = .ok (g a) := by
  refine ⟨fun a => (f a).toOption.getD default, ?_⟩
  induction l generalizing r with
  | nil => simpa [eq_comm] using pure_ok.mp h
  | cons a l ih =>
    simp only [List.mapM_cons, bind_ok, pure_ok] at h
    obtain ⟨b, first, rest, others, rfl⟩ := h
    have := ih others
    have : (f a).toOption.getD default = b := by simp [first, Except.toOption]
    grind

theorem mapM_all [Inhabited β] {f : α → Check β} {l : List α} {r : List β} (h : l.mapM f = .ok r) :
    ∀ a ∈ l, ∃ b, f a = .ok b :=
  let ⟨g, _, each⟩ := mapM_ok h
  fun a member => ⟨g a, each a member⟩

theorem mapM_from {f : α → Check β} {l : List α} {r : List β} (h : l.mapM f = .ok r) :
    ∀ b ∈ r, ∃ a ∈ l, f a = .ok b := by
  intro b member
  have : Inhabited β := ⟨b⟩
  obtain ⟨g, rfl, each⟩ := mapM_ok h
  grind

theorem cited_ok {kind : String} {pool : Nat → Option α} {weights : Weights} {r : List (Rat × α)}
    (h : cited kind pool weights = .ok r) : ∀ part ∈ r, 0 ≤ part.1 ∧ ∃ index, pool index = some part.2 := by
  intro part member
  obtain ⟨⟨index, weight⟩, _, found⟩ := mapM_from h part member
  simp only [bind_ok, pure_ok, require_ok, present_ok, exists_unit] at found
  obtain ⟨_, there, positive, rfl⟩ := found
  exact ⟨by simpa using positive, index, there⟩

end Checker
