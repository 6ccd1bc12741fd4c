import Checker.Proofs.Sums
import Checker.Rules.Verify

/-! A risk measure is the largest of some weighted sums. -/

namespace Checker
open Lean.Grind Classical

variable {K : Type} [OrderedField K] {α : Type} {node : Node}

structure Node.Proper (node : Node) : Prop where
  weights : ∀ k ∈ node.choices, 0 ≤ (node.branch k).weight
  discount : node.discount ≤ 1
  tails : ∀ tail ∈ node.measure, 0 ≤ tail.share ∧ 0 ≤ tail.beta ∧ tail.beta ≤ 1
  shares : inner node.measure (·.share) (fun _ => 1) = 1

theorem checkNode_ok (h : checkNode node = .ok ()) : node.Proper := by
  simp only [checkNode, bind_ok, require_ok, exists_unit] at h
  obtain ⟨weights, discount, tails, shares⟩ := h
  exact ⟨by simpa using weights, by simpa using discount, by simpa [and_assoc] using tails, by simpa using shares⟩

theorem Node.Proper.discount_nonneg (proper : node.Proper) : (0 : K) ≤ lift node.discount := by
  rw [lift_discount]; exact sum_nonneg fun k h => lift_nonneg (proper.weights k h)

/-- Filling the highest values first gives the largest sum. -/
theorem exists_filling (l : List α) (cap v : α → K) (d : K) (caps : ∀ a ∈ l, 0 ≤ cap a) (nonneg : 0 ≤ d)
    (room : d ≤ sum l cap) : ∃ (q : α → K) (t : K), sum l q = d ∧
      ∀ a ∈ l, 0 ≤ q a ∧ q a ≤ cap a ∧ (t < v a → q a = cap a) ∧ (v a < t → q a = 0) := by
  by_cases empty : ∀ a, a ∉ l
  · have := sum_zero (l := l) (f := cap) (by grind)
    exact ⟨cap, 0, by grind, by grind⟩
  let from_ (t : K) (a : α) := if t ≤ v a then cap a else 0
  obtain ⟨low, member, -, lowest⟩ := exists_highest l (fun _ => True) (-v ·) (by grind)
  have everything : sum l (from_ (v low)) = sum l cap := sum_congr (by grind)
  obtain ⟨edge, -, enough, highest⟩ :=
    exists_highest l (fun a => d ≤ sum l (from_ (v a))) v ⟨low, member, by grind⟩
  let above (a : α) := if v edge < v a then cap a else 0
  have short : sum l above ≤ d := by
    by_cases more : ∃ a ∈ l, v edge < v a
    · obtain ⟨next, member, higher, nearest⟩ := exists_highest l (v edge < v ·) (-v ·) more
      have : sum l above = sum l (from_ (v next)) := sum_congr (by grind)
      have := highest next member
      grind
    · have : sum l above = 0 := sum_zero (by grind)
      grind
  obtain ⟨θ, θ_nonneg, θ_le, mixed⟩ : ∃ θ : K, 0 ≤ θ ∧ θ ≤ 1 ∧
      (1 - θ) * sum l above + θ * sum l (from_ (v edge)) = d := by
    generalize sum l above = A, sum l (from_ (v edge)) = B at short enough
    by_cases same : A = B
    · exact ⟨0, by grind, by grind, by grind⟩
    · have inverse : 0 ≤ (B - A)⁻¹ := Field.IsOrdered.inv_nonneg_iff.mpr (by grind)
      have cancel := Field.mul_inv_cancel (a := B - A) (by grind)
      generalize (B - A)⁻¹ = r at inverse cancel
      have := mul_le inverse (a := d - A) (b := B - A) (by grind)
      exact ⟨r * (d - A), mul_nonneg inverse (by grind), by grind, by grind⟩
  refine ⟨fun a => (1 - θ) * above a + θ * from_ (v edge) a, v edge, ?_, fun a member => ?_⟩
  · rw [sum_add, ← mul_sum, ← mul_sum, mixed]
  · have := mul_nonneg θ_nonneg (caps a member)
    have := mul_le (caps a member) θ_le
    have := caps a member
    simp only [above, from_]
    clear mixed short highest enough everything lowest
    split <;> split <;> grind

theorem reweighs_iff (proper : node.Proper) {beta : Rat} (nonneg : 0 ≤ beta) {q : Nat → K} : node.Reweighs beta q ↔
    sum node.choices q = lift node.discount ∧ ∀ k ∈ node.choices, 0 ≤ q k ∧ q k ≤ lift (node.cap node.discount beta k) := by
  rw [Node.Reweighs, ← lift_discount]
  by_cases worst : beta = 0
  · simp only [Node.cap, worst, lift_zero, if_true]
    refine ⟨fun ⟨each, whole⟩ => ⟨whole, fun k h => ⟨(each k h).1, whole ▸ le_sum (by grind) h⟩⟩, fun ⟨whole, each⟩ => ?_⟩
    exact ⟨fun k h => by have := lift_nonneg (K := K) (proper.weights k h); grind, whole⟩
  · have same (k : Nat) : lift beta * q k ≤ lift (node.branch k).weight ↔ q k ≤ lift (node.cap node.discount beta k) := by
      have : (node.branch k).weight = beta * node.cap node.discount beta k := by grind [Node.cap]
      rw [this, lift_mul]
      exact Field.IsOrdered.mul_le_mul_iff_of_pos_left (lift_pos (by grind))
    simp only [same, and_comm]

theorem reweighs_self (proper : node.Proper) {beta : Rat} (h : beta ≤ 1) :
    node.Reweighs beta fun k => (lift (node.branch k).weight : K) := by
  refine ⟨fun k member => ?_, rfl⟩
  have nonneg := lift_nonneg (K := K) (proper.weights k member)
  have := mul_le nonneg (lift_le (K := K) h)
  simp at this; grind

theorem sum_around (l : List α) (q v : α → K) (t : K) :
    sum l (fun a => q a * v a) = t * sum l q + sum l fun a => q a * (v a - t) := by
  rw [mul_sum, ← sum_add]; exact sum_congr (by grind)

theorem isAvar (proper : node.Proper) {tail : Tail} (member : tail ∈ node.measure) (v : Nat → K) :
    node.IsAvar tail.beta v (node.avar tail.beta v) := by
  obtain ⟨-, nonneg, at_most⟩ := proper.tails tail member
  obtain ⟨whole, capped⟩ := (reweighs_iff proper nonneg).mp (reweighs_self (K := K) proper at_most)
  obtain ⟨q, t, filled, each⟩ := exists_filling node.choices (fun k => lift (node.cap node.discount tail.beta k)) v
    (lift node.discount) (by grind) proper.discount_nonneg (by rw [← whole]; exact sum_le (by grind))
  refine Classical.epsilon_spec (p := node.IsAvar tail.beta v)
    ⟨_, ⟨q, (reweighs_iff proper nonneg).mpr ⟨filled, by grind⟩, rfl⟩, fun p allowed => ?_⟩
  obtain ⟨total, bounded⟩ := (reweighs_iff proper nonneg).mp allowed
  have : sum node.choices (fun k => p k * (v k - t)) ≤ sum node.choices fun k => q k * (v k - t) := by
    refine sum_le fun k h => ?_
    obtain ⟨_, _, full, none⟩ := each k h
    obtain ⟨low, high⟩ := bounded k h
    by_cases above : t < v k
    · have := mul_le (c := v k - t) (by grind) high; grind
    · have := mul_le low (a := v k) (b := t) (by grind)
      by_cases tie : v k = t
      · grind
      · rw [none (by grind)]; grind
  rw [sum_around _ p v t, sum_around _ q v t]; grind

/-- The measure is at least the sum under these weights, whatever the values. -/
structure Node.Permits (node : Node) (q : Nat → K) : Prop where
  nonneg : ∀ k ∈ node.choices, 0 ≤ q k
  whole : sum node.choices q = lift node.discount
  below : ∀ v, sum node.choices (fun k => q k * v k) ≤ node.risk v

theorem sum_mixed (l : List α) (s : α → K) (q : α → Nat → K) (v : Nat → K) :
    sum node.choices (fun k => sum l (fun a => s a * q a k) * v k) =
      sum l fun a => s a * sum node.choices fun k => q a k * v k := by
  simp only [sum_mul, mul_sum]
  rw [sum_comm]
  exact sum_congr fun _ _ => sum_congr fun _ _ => by grind

theorem permits_mixed (proper : node.Proper) (l : List α) (tail : α → Tail) (q : α → Nat → K)
    (listed : l.map tail = node.measure) (each : ∀ a ∈ l, node.Reweighs (tail a).beta (q a)) :
    node.Permits fun k => sum l fun a => lift (tail a).share * q a k := by
  have member (a) (h : a ∈ l) : tail a ∈ node.measure := listed ▸ List.mem_map_of_mem h
  have share (a) (h : a ∈ l) : (0 : K) ≤ lift (tail a).share := lift_nonneg (proper.tails _ (member a h)).1
  refine ⟨fun k h => sum_nonneg fun a m => mul_nonneg (share a m) ((each a m).1 k h).1, ?_, fun v => ?_⟩
  · have one := congrArg (lift (K := K)) proper.shares
    rw [lift_inner_one, ← listed, sum_map, lift_one] at one
    rw [sum_comm, sum_congr (g := fun a => lift (tail a).share * lift node.discount), ← sum_mul, one]
    · grind
    · intro a m; rw [← mul_sum, (each a m).2, lift_discount]
  · rw [sum_mixed, Node.risk, ← listed, sum_map]
    exact sum_le fun a m => mul_le (share a m) ((isAvar proper (member a m) v).2 _ (each a m))

theorem risk_attained (proper : node.Proper) (v : Nat → K) :
    ∃ q, node.Permits q ∧ node.risk v = sum node.choices fun k => q k * v k := by
  have (tail : Tail) : ∃ q, tail ∈ node.measure →
      node.Reweighs tail.beta q ∧ sum node.choices (fun k => q k * v k) = node.avar tail.beta v := by
    by_cases member : tail ∈ node.measure
    · exact (isAvar proper member v).1.imp fun _ h _ => h
    · exact ⟨v, (absurd · member)⟩
  obtain ⟨q, best⟩ := Classical.skolem.mp this
  refine ⟨_, permits_mixed proper node.measure id q (by simp) fun a h => (best a h).1, ?_⟩
  rw [sum_mixed]
  exact sum_congr fun a h => by rw [(best a h).2]; rfl

/-- A constant on every branch comes out times the discount. -/
theorem Node.Permits.shifted {q u v : Nat → K} {c : K} (permits : node.Permits q)
    (h : ∀ k ∈ node.choices, u k ≤ v k + c) :
    sum node.choices (fun k => q k * u k) ≤ node.risk v + lift node.discount * c := by
  have : sum node.choices (fun k => q k * u k) ≤ sum node.choices fun k => q k * v k + q k * c :=
    sum_le fun k m => by have := mul_le (permits.nonneg k m) (h k m); grind
  rw [sum_add, ← sum_mul, permits.whole] at this
  have := permits.below v
  grind

theorem risk_shifted (proper : node.Proper) {u v : Nat → K} {c : K} (h : ∀ k ∈ node.choices, u k ≤ v k + c) :
    node.risk u ≤ node.risk v + lift node.discount * c := by
  obtain ⟨q, permits, attained⟩ := risk_attained proper u
  exact attained ▸ permits.shifted h

theorem risk_convex (proper : node.Proper) (l : List α) (w : α → K) (nonneg : ∀ a ∈ l, 0 ≤ w a) {u : Nat → K}
    (v : α → Nat → K) (h : ∀ k ∈ node.choices, u k ≤ sum l fun a => w a * v a k) :
    node.risk u ≤ sum l fun a => w a * node.risk (v a) := by
  obtain ⟨q, permits, attained⟩ := risk_attained proper u
  have first := sum_le fun k m => mul_le (permits.nonneg k m) (h k m)
  have second := sum_le fun a m => mul_le (nonneg a m) (permits.below (v a))
  rw [sum_swap] at first
  grind

theorem risk_le_above (proper : node.Proper) (v : Nat → Rat) :
    node.risk (fun k => (lift (v k) : K)) ≤ lift (node.riskAbove v) := by
  rw [Node.riskAbove, lift_inner]
  refine sum_le fun tail member => mul_le (lift_nonneg (proper.tails tail member).1) ?_
  obtain ⟨q, allowed, attained⟩ := (isAvar proper member fun k => (lift (v k) : K)).1
  obtain ⟨whole, each⟩ := (reweighs_iff proper (proper.tails tail member).2.1).mp allowed
  simp only [lift_add, lift_mul, lift_inner]
  generalize node.threshold node.discount tail.beta v = t
  rw [← attained, sum_around _ _ _ (lift t), whole]
  refine OrderedAdd.add_le_right _ (sum_le fun k h => ?_)
  obtain ⟨low, high⟩ := each k h
  split
  · rename_i above
    have := lift_lt (K := K) above
    have := mul_le (c := lift (v k) - lift t) (by grind) high
    simp; grind
  · have := mul_le low (lift_le (K := K) (a := v k) (b := t) (by grind))
    simp; grind

theorem risk_of_last (proper : node.Proper) (last : node.branches.isEmpty)
    (v : Nat → K) : node.risk v = 0 := by
  obtain ⟨q, -, attained⟩ := risk_attained proper v
  simp_all [Node.choices]

end Checker
