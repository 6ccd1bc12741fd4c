import Checker.Spec

/-! Rationals in an ordered field, and sums over lists. -/

namespace Checker
open Lean.Grind

variable {K : Type} [OrderedField K] {α β : Type} {l : List α} {f g : α → K}

theorem mul_nonneg {a b : K} (ha : 0 ≤ a) (hb : 0 ≤ b) : 0 ≤ a * b := OrderedRing.mul_nonneg ha hb

theorem mul_le {a b c : K} (hc : 0 ≤ c) (h : a ≤ b) : c * a ≤ c * b := OrderedRing.mul_le_mul_of_nonneg_left h hc

@[simp] theorem lift_add (a b : Rat) : (lift (a + b) : K) = lift a + lift b := Field.NormNum.ofRat_add a b
@[simp] theorem lift_mul (a b : Rat) : (lift (a * b) : K) = lift a * lift b := Field.NormNum.ofRat_mul a b
@[simp] theorem lift_sub (a b : Rat) : (lift (a - b) : K) = lift a - lift b := Field.NormNum.ofRat_sub a b
@[simp] theorem lift_neg (a : Rat) : (lift (-a) : K) = -lift a := Field.NormNum.ofRat_neg a
@[simp] theorem lift_zero : (lift 0 : K) = 0 := (Field.NormNum.ofNat_eq 0).symm
@[simp] theorem lift_one : (lift 1 : K) = 1 := (Field.NormNum.ofNat_eq 1).symm

attribute [local instance] Semiring.natCast Ring.intCast in
theorem lift_pos {a : Rat} (h : 0 < a) : (0 : K) < lift a := by
  have positive : 0 < a.num := by have := Rat.num_nonneg (q := a); have := Rat.num_eq_zero (q := a); grind
  rw [lift, Field.div_eq_mul_inv]
  exact OrderedRing.mul_pos (OrderedRing.pos_intCast_of_pos _ positive)
    (Field.IsOrdered.inv_pos_iff.mpr (OrderedRing.pos_natCast_of_pos _ a.den_pos))

theorem lift_lt {a b : Rat} (h : a < b) : (lift a : K) < lift b := by
  have := lift_pos (K := K) (a := b - a) (by grind)
  rw [lift_sub] at this; grind

theorem lift_le {a b : Rat} (h : a ≤ b) : (lift a : K) ≤ lift b := by
  by_cases same : a = b
  · grind
  · have := lift_lt (K := K) (a := a) (b := b) (by grind); grind

theorem lift_nonneg {a : Rat} (h : 0 ≤ a) : (0 : K) ≤ lift a := by simpa using lift_le (K := K) h

@[simp] theorem sum_nil : sum [] f = 0 := rfl
@[simp] theorem sum_cons (a : α) : sum (a :: l) f = f a + sum l f := rfl

@[simp] theorem sum_append (m : List α) : sum (l ++ m) f = sum l f + sum m f := by
  induction l <;> simp <;> grind

@[simp] theorem sum_map (h : β → α) (m : List β) : sum (m.map h) f = sum m fun b => f (h b) := by
  induction m <;> simp [*]

theorem sum_le (h : ∀ a ∈ l, f a ≤ g a) : sum l f ≤ sum l g := by
  induction l <;> simp at * <;> grind

theorem sum_congr (h : ∀ a ∈ l, f a = g a) : sum l f = sum l g := by
  induction l <;> simp at * <;> grind

theorem sum_zero (h : ∀ a ∈ l, f a = 0) : sum l f = 0 := by
  induction l <;> simp at * <;> grind

theorem sum_nonneg (h : ∀ a ∈ l, 0 ≤ f a) : 0 ≤ sum l f := by
  induction l <;> simp at * <;> grind

theorem sum_nonpos (h : ∀ a ∈ l, f a ≤ 0) : sum l f ≤ 0 := by
  induction l <;> simp at * <;> grind

theorem le_sum (h : ∀ a ∈ l, 0 ≤ f a) {a : α} (member : a ∈ l) : f a ≤ sum l f := by
  induction l with
  | nil => simp at member
  | cons b l ih => have := sum_nonneg (l := l) (f := f) (by grind); simp at *; grind

theorem sum_add : sum l (fun a => f a + g a) = sum l f + sum l g := by
  induction l <;> simp <;> grind

theorem mul_sum (c : K) : c * sum l f = sum l fun a => c * f a := by
  induction l <;> simp <;> grind

theorem sum_mul (c : K) : sum l f * c = sum l fun a => f a * c := by
  induction l <;> simp <;> grind

theorem sum_comm (m : List β) (h : α → β → K) : sum l (fun a => sum m (h a)) = sum m fun b => sum l (h · b) := by
  induction l with
  | nil => exact (sum_zero fun _ _ => rfl).symm
  | cons a l ih => simp [sum_add, ih]

/-- A weighted sum of weighted sums, in the other order. -/
theorem sum_swap (m : List β) (v : β → K) (h : α → β → K) :
    sum l (fun a => f a * sum m fun b => v b * h a b) = sum m fun b => v b * sum l fun a => f a * h a b := by
  simp only [mul_sum]
  rw [sum_comm]
  exact sum_congr fun _ _ => sum_congr fun _ _ => by grind

theorem sum_split (p : α → Bool) : sum l f = sum (l.filter p) f + sum (l.filter (!p ·)) f := by
  induction l with
  | nil => simp; grind
  | cons a l ih => cases h : p a <;> simp [h] <;> grind

theorem exists_highest (l : List α) (p : α → Prop) (f : α → K) (h : ∃ a ∈ l, p a) :
    ∃ a ∈ l, p a ∧ ∀ b ∈ l, p b → f b ≤ f a := by
  induction l with
  | nil => simp at h
  | cons c l ih =>
    by_cases later : ∃ a ∈ l, p a
    · obtain ⟨a, _, _, _⟩ := ih later
      by_cases better : p c ∧ f a ≤ f c
      · exact ⟨c, by grind⟩
      · exact ⟨a, by grind⟩
    · exact ⟨c, by grind⟩

end Checker
