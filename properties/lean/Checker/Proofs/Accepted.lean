import Checker.Proofs.Risk

/-! What is known of an accepted certificate, and why the part that a circle leaves unproved vanishes. -/

namespace Checker

structure Accepted (P : Problem) (C : Certificate) : Prop where
  proper : ∀ i, (P.node i).Proper
  spans : ∀ i, ∀ k ∈ (P.node i).choices,
    (P.node i).discount * ((C.node ((P.node i).branch k).next).span + 1) ≤ (C.node i).span
  limits : ∀ i, ∀ d ∈ (C.node i).limits, checkLimit P C i d = .ok ()
  cuts : ∀ i, ∀ d ∈ (C.node i).cuts, checkCut P C i d = .ok ()
  ceilings : ∀ i, ∀ c ∈ (C.node i).ceilings, checkCeiling P C i c = .ok ()

variable {P : Problem} {C : Certificate}

theorem Certificate.beyond (C : Certificate) {i : Nat} (h : ¬i < C.nodes.size) : C.node i = {} := by
  simp [Certificate.node, h]

theorem checkStatements_ok (h : checkStatements P C = .ok ()) : Accepted P C := by
  simp only [checkStatements, bind_ok] at h
  obtain ⟨_, nodes, _, statements, -⟩ := h
  have graph (i : Nat) : checkNode (P.node i) = .ok () ∧ checkSpan (P.node i) C i = .ok () := by
    by_cases inside : i < P.nodes.size
    · simpa using mapM_all nodes i (by simpa using inside)
    · rw [show P.node i = {} by simp [Problem.node, inside]]
      refine ⟨?_, rfl⟩
      have : (checkNode {}).toOption = some () := by decide +kernel
      revert this; cases checkNode {} <;> simp [Except.toOption]
  have listed (i : Nat) : (∀ d ∈ (C.node i).limits, checkLimit P C i d = .ok ()) ∧
      (∀ d ∈ (C.node i).cuts, checkCut P C i d = .ok ()) ∧ ∀ c ∈ (C.node i).ceilings, checkCeiling P C i c = .ok () := by
    by_cases inside : i < C.nodes.size
    · obtain ⟨_, found⟩ := mapM_all statements i (by simpa using inside)
      simp only [bind_ok] at found
      obtain ⟨_, limits, _, cuts, ceilings⟩ := found
      exact ⟨by simpa using mapM_all limits, by simpa using mapM_all cuts, by simpa using mapM_all ceilings⟩
    · simp [C.beyond inside]
  exact ⟨fun i => checkNode_ok (graph i).1, fun i => by simpa [checkSpan] using (graph i).2,
    fun i => (listed i).1, fun i => (listed i).2.1, fun i => (listed i).2.2⟩

def ForLarge (p : Rat → Prop) : Prop := ∃ least, ∀ M, least ≤ M → p M

theorem forLarge_all {α : Type} (l : List α) (p : α → Rat → Prop) (h : ∀ a ∈ l, ForLarge (p a)) :
    ForLarge fun M => ∀ a ∈ l, p a M := by
  induction l with
  | nil => exact ⟨0, by simp⟩
  | cons a l ih =>
    obtain ⟨⟨m, first⟩, n, others⟩ := And.intro (h a (by simp)) (ih fun b member => h b (by simp [member]))
    exact ⟨max m n, fun M large => List.forall_mem_cons.mpr ⟨first M (by grind), others M (by grind)⟩⟩

/-- There are finitely many statements, so one number is large enough for them all. -/
theorem exists_large {α : Type} (C : Certificate) (listed : Statements → Array α) (none : listed {} = #[])
    (p : Nat → α → Rat → Prop) (h : ∀ i, ∀ a ∈ listed (C.node i), ForLarge (p i a)) :
    ∃ M, 0 ≤ M ∧ ∀ i, ∀ a ∈ listed (C.node i), p i a M := by
  obtain ⟨least, large⟩ := forLarge_all (List.range C.nodes.size) _ fun i _ =>
    forLarge_all (listed (C.node i)).toList (p i) (by simpa using h i)
  refine ⟨max least 0, by grind, fun i a member => ?_⟩
  by_cases inside : i < C.nodes.size
  · exact large _ (by grind) i (by simpa using inside) a (by simpa using member)
  · simp [C.beyond inside, none] at member

/-- `e T i` is at least what is left of `M` when it is paid `T` stages after node `i`. -/
structure Remainder (P : Problem) (M : Rat) (e : Nat → Nat → Rat) : Prop where
  start : ∀ i, M ≤ e 0 i
  nonneg : ∀ T i, 0 ≤ e T i
  step : ∀ T i, ∀ k ∈ (P.node i).choices, (P.node i).discount * e T ((P.node i).branch k).next ≤ e (T + 1) i

theorem Remainder.uniform {M : Rat} {e : Nat → Nat → Rat} (h : Remainder P M e) (T i : Nat) : ∃ c, 0 ≤ c ∧
    (∀ k ∈ (P.node i).choices, e T ((P.node i).branch k).next ≤ c) ∧ (P.node i).discount * c ≤ e (T + 1) i := by
  by_cases last : ∀ k, k ∉ (P.node i).choices
  · exact ⟨0, by grind, by grind, by simpa using h.nonneg ..⟩
  obtain ⟨k, member, -, highest⟩ :=
    exists_highest (P.node i).choices (fun _ => True) (fun k => e T ((P.node i).branch k).next) (by grind)
  exact ⟨_, h.nonneg .., fun j m => highest j m trivial, h.step T i k member⟩

theorem harmonic_step {a u U t : Rat} (drop : a ≤ u - 1) (at_most : u ≤ U) (positive : 0 < U) (time : 0 ≤ t) :
    a * (U + t)⁻¹ ≤ u * (U + (t + 1))⁻¹ := by
  have now := Rat.inv_pos.mpr (show 0 < U + t by grind)
  have next := Rat.inv_pos.mpr (show 0 < U + (t + 1) by grind)
  have cancel := Rat.mul_inv_cancel (U + t) (by grind)
  have cancel' := Rat.mul_inv_cancel (U + (t + 1)) (by grind)
  generalize (U + t)⁻¹ = r, (U + (t + 1))⁻¹ = r' at *
  have first := Rat.mul_le_mul_of_nonneg_right drop (Rat.le_of_lt now)
  have second := Rat.mul_nonneg (Rat.le_of_lt (Rat.mul_pos now next)) (show 0 ≤ U + (t + 1) - u by grind)
  have : r * r' * (U + (t + 1) - u) = u * r' - (u - 1) * r := by clear first second; grind
  rw [this] at second; clear this cancel cancel'; grind

theorem Accepted.vanishes (accepted : Accepted P C) {M ε : Rat} (nonneg : 0 ≤ M)
    (margin : 0 < ε ∨ (ε = 0 ∧ P.Acyclic)) (i : Nat) : ∃ e, Remainder P M e ∧ ∃ N, ∀ T ≥ N, e T i ≤ ε := by
  rcases margin with positive | ⟨rfl, height, falls⟩
  · let u (j : Nat) : Rat := (C.node j).span + 1
    have one (j : Nat) : 1 ≤ u j := by have := Rat.natCast_nonneg (a := (C.node j).span); grind
    obtain ⟨U, longest⟩ : ∃ U, ∀ j, u j ≤ U := by
      obtain ⟨U, large⟩ := forLarge_all (List.range C.nodes.size) (u · ≤ ·) fun j _ => ⟨u j, fun _ h => h⟩
      refine ⟨max U 1, fun j => ?_⟩
      by_cases inside : j < C.nodes.size
      · exact large _ (by grind) j (by simpa using inside)
      · simp only [u, C.beyond inside]; grind
    have U_pos : 0 < U := by have := one 0; have := longest 0; grind
    have time (T : Nat) : (0 : Rat) ≤ T := Rat.natCast_nonneg
    have scale : 0 ≤ M * U := Rat.mul_nonneg nonneg (by grind)
    refine ⟨fun T j => M * U * (u j * (U + T)⁻¹), ⟨fun j => ?_, fun T j => ?_, fun T j k member => ?_⟩,
      (M * U * u i / ε).ceil.toNat, fun T late => ?_⟩
    · have := Rat.mul_le_mul_of_nonneg_left (one j) nonneg
      have : M * U * (u j * (U + (0 : Nat))⁻¹) = M * u j := by grind
      grind
    · have := Rat.inv_pos.mpr (show 0 < U + T by have := time T; grind)
      exact Rat.mul_nonneg scale (Rat.mul_nonneg (by have := one j; grind) (Rat.le_of_lt this))
    · have step := harmonic_step (u := u j) (a := (P.node j).discount * u ((P.node j).branch k).next)
        (by have := accepted.spans j k member; grind) (longest j) U_pos (time T)
      have := Rat.mul_le_mul_of_nonneg_left step scale
      simp only [Rat.natCast_add]
      generalize (U + T)⁻¹ = r at *
      refine Rat.le_trans ?_ this
      grind
    · have : M * U * u i / ε ≤ T := Rat.le_trans Rat.le_ceil (Rat.intCast_le_intCast.mpr (show _ ≤ (T : Int) by omega))
      have reach := Rat.mul_le_mul_of_nonneg_right (show M * U * u i / ε ≤ U + T by grind) (Rat.le_of_lt positive)
      rw [Rat.div_mul_cancel (by grind)] at reach
      have horizon : 0 < U + T := by have := time T; grind
      show M * U * (u i * (U + T)⁻¹) ≤ ε
      rw [← Rat.mul_assoc]
      exact (Lean.Grind.Field.IsOrdered.le_mul_inv_iff_mul_le _ _ (Rat.inv_pos.mpr horizon)).mp
        (by rw [Rat.inv_inv, Rat.mul_comm ε]; exact reach)
  · refine ⟨fun T j => if height j < T then 0 else M, ⟨by simp, by grind, fun T j k member => ?_⟩, height i + 1, by grind⟩
    have := Rat.mul_le_mul_of_nonneg_right (accepted.proper j).discount nonneg
    have := falls j k member
    split <;> split <;> grind

end Checker
