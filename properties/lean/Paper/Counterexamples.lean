import Paper.Instance

/-! Where the printed statements and arguments fail. -/
namespace Paper

theorem territoryBreaksH2 : TerritoryBreaksH2 := fun h2 =>
  absurd (h2.2 1 3 2 (by omega) (by omega)) (by decide +kernel)

theorem territoryDependsOnOrder : TerritoryDependsOnOrder := ⟨fun _ => ⟨rfl, rfl⟩, by decide +kernel⟩

variable {rule : Rule Rat} {slope : Nat → Rat}

/-- The state stays at 0, where every slope in [0, 1] comes from a dual solution. -/
def rampRun (rule : Rule Rat) (slope : Nat → Rat) : Run ramp rule .forward :=
  ⟨fun _ _ => 0, fun _ _ => 0, fun k _ => some fun y => slope k * y⟩

theorem ramp_heights (t : Nat) : (rampRun rule slope).heights t = fun _ _ => some 0 := by
  funext l j
  simp [Run.heights, rampRun]

theorem ramp_selected (k : Nat) :
    (rampRun rule slope).selected k 1 = (rule (fun _ _ => some 0) k).map fun l y => slope l * y := by
  rw [Run.selected, ramp_heights]
  simp [ramp, rampRun]

theorem ramp_last {k : Nat} : (rampRun rule slope).selected k 2 = [fun _ => 0] := rfl

theorem ramp_solves (signs : ∀ k, 0 ≤ slope k) (k t : Nat) (lt : t < 2)
    (finite : (rampRun rule slope).selected k (t + 1) ≠ []) :
    ((rampRun rule slope).program k t).Solution 0 0 0 ∧ ((rampRun rule slope).program k t).Vertex 0 0 0 := by
  have cost cuts y x : (ramp.program t cuts).cost y x = x := rfl
  simp only [Program.Solution, Program.Vertex, Run.program, allows_iff, forall_program_rows, cost]
  obtain rfl | rfl : t = 0 ∨ t = 1 := by omega
  · simp only [Nat.zero_add, ramp_selected, List.forall_mem_map, Ne, List.map_eq_nil_iff] at finite ⊢
    obtain ⟨l, mem⟩ := List.exists_mem_of_ne_nil _ finite
    have (x : Rat) : 0 ≤ x → 0 ≤ slope l * x := Rat.mul_nonneg (signs l)
    simp [ramp]
    grind
  · simp only [Nat.reduceAdd, ramp_last]
    simp [ramp]
    grind

theorem ramp_dual {s : Rat} (range : 0 ≤ s ∧ s ≤ 1) : (ramp.program 1 [fun _ => 0]).Dual
    [fun _ x _ => x, fun y x _ => x - y, fun _ _ θ => θ - 0] [1 - s, s, 1] fun y => s * y := by
  refine ⟨by simp [Problem.program, ramp], rfl, by grind, ?_⟩
  simp only [Problem.program, ramp, combination_cons, combination_nil]
  grind

theorem ramp_isDDP (range : ∀ k, 0 ≤ slope k ∧ slope k ≤ 1) : (rampRun rule slope).IsDDP where
  feasible _ := ⟨rfl, fun t _ _ => by by_cases t = 0 <;> simp [ramp, rampRun, *] <;> decide +kernel⟩
  solves k t lt finite := (ramp_solves (fun k => (range k).1) k t lt finite).1
  waits k t _ (_ : t < 2) := by
    obtain rfl : t = 1 := by omega
    nofun
  cuts k t _ (lt : t < 2) finite := by
    obtain rfl : t = 1 := by omega
    exact ⟨_, rfl, ⟨_, _, ramp_dual (range k)⟩, 0, 0,
      (ramp_solves (fun k => (range k).1) k 1 lt finite).1.1, (Rat.add_zero 0).trans (Rat.mul_zero _).symm⟩

/-- Time and again, the rule selects a cut that is steeper than all that it had. -/
theorem ramp_unsettled {k₀ : Nat} (k : Nat) (late : k₀ ≤ k) (selected : k ∈ rule (fun _ _ => some 0) (k + 1))
    (steeper : ∀ l ∈ rule (fun _ _ => some 0) k, slope l < slope k) : ¬ (rampRun rule slope).SettledAt k₀ := by
  intro settled
  have same := (settled (k + 1) (by omega) 1 (by omega) (by decide)).trans
    (settled k late 1 (by omega) (by decide)).symm
  have high : some (slope k) ≤ (rampRun rule slope).Q (k + 1) 1 1 :=
    le_maximum (by simpa [ramp_selected] using ⟨k, selected, rfl⟩)
  rw [same, Run.Q] at high
  rcases maximum_mem (((rampRun rule slope).selected k 1).map (some <| · 1)) with empty | found
  · simp [empty] at high
  · generalize maximum (F := Rat) _ = top at high found
    simp [ramp_selected] at found
    obtain ⟨l, mem, rfl⟩ := found
    exact Rat.not_le.2 (steeper l mem) high

theorem printedH3IsTooWeak : PrintedH3IsTooWeak := by
  intro rule mem
  -- The slopes 0, 1/2, 2/3, and so on.
  have inverse (k : Nat) : 0 < (k + 1 : Rat)⁻¹ ∧ (k + 1) * (k + 1 : Rat)⁻¹ = 1 := by
    have : (0 : Rat) ≤ k := Rat.natCast_nonneg
    exact ⟨Rat.inv_pos.2 (by grind), Rat.mul_inv_cancel _ (by grind)⟩
  have falls {l k : Nat} (lt : l < k) : (k + 1 : Rat)⁻¹ < (l + 1 : Rat)⁻¹ := by
    have := Rat.mul_lt_mul_of_pos_right (Rat.natCast_lt_natCast.2 lt) (Rat.mul_pos (inverse l).1 (inverse k).1)
    have : (k - l) * ((l + 1 : Rat)⁻¹ * (k + 1 : Rat)⁻¹) = (l + 1 : Rat)⁻¹ - (k + 1 : Rat)⁻¹ := by
      have := And.intro (inverse l).2 (inverse k).2
      grind
    grind
  have range (k : Nat) : 0 ≤ 1 - (k + 1 : Rat)⁻¹ ∧ 1 - (k + 1 : Rat)⁻¹ ≤ 1 := by
    have := Rat.mul_nonneg (Rat.natCast_nonneg (a := k)) (Rat.le_of_lt (inverse k).1)
    have := inverse k
    grind
  refine ⟨rampRun rule fun k => 1 - (k + 1 : Rat)⁻¹, ramp_isDDP range,
    fun k t lt finite => (ramp_solves (fun k => (range k).1) k t lt finite).2,
    fun k => ramp_unsettled k (Nat.le_refl k) ?_ fun l hl => ?_⟩
  · simp only [List.mem_cons, List.not_mem_nil, or_false] at mem
    rcases mem with rfl | rfl | rfl
    · simp [keepAll]
    all_goals exact mem_highest.2 ⟨by simp, 0, by omega, fun _ _ => Std.le_refl _⟩
  · have := falls (selects_earlier rule (by grind [rules]) _ k l hl)
    grind

/-- Limited-memory Level 1, and the newest cut too. -/
def withNewest : Rule Rat := fun h k => (List.range k).filter fun l => l ∈ limitedMemory h k ∨ l + 1 = k

theorem h2DoesNotSettle : H2DoesNotSettle := by
  have covers : Covers withNewest := fun h k j m hj hm =>
    have ⟨l, mem, le⟩ := limitedMemory_covers h k j m hj hm
    ⟨l, by simp [withNewest, mem, (mem_limitedMemory.1 mem).1], le⟩
  -- The slopes alternate between the two dual vertices.
  let slope (k : Nat) : Rat := if k % 2 = 0 then 0 else 1
  have range k : 0 ≤ slope k ∧ slope k ≤ 1 := by grind
  refine ⟨withNewest, fun h => covers.h2 (by grind [withNewest]), rampRun _ slope, ramp_isDDP range,
    fun k t lt finite => (ramp_solves (fun k => (range k).1) k t lt finite).2, ?_,
    fun k => ramp_unsettled (2 * k + 1) (by omega) (by simp [withNewest]) fun l hl => ?_⟩
  · rintro k t _ _ (_ : t < 2) ⟨⟩
    obtain rfl : t = 1 := by omega
    show (ramp.program 1 [fun _ => 0]).DualVertex _
    obtain eq | eq : slope k = 0 ∨ slope k = 1 := by grind
    · exact dualVertex_of_pair (a := fun _ x _ => x) (b := fun _ _ θ => θ - 0) (by simp [Problem.program, ramp])
        (by simp [Problem.program]) (by simp only [Problem.program, ramp]; grind) (by decide +kernel)
    · exact dualVertex_of_pair (a := fun y x _ => x - y) (b := fun _ _ θ => θ - 0) (by simp [Problem.program, ramp])
        (by simp [Problem.program]) (by simp only [Problem.program, ramp]; grind) (by decide +kernel)
  · have even : l % 2 = 0 := by
      rcases of_decide_eq_true (List.mem_filter.1 hl).2 with oldest | newest
      · obtain ⟨_, _, _, _, first⟩ := mem_limitedMemory.1 oldest
        have : ¬ 0 < l := fun pos => first 0 pos (Std.le_refl _)
        omega
      · omega
    grind

end Paper
