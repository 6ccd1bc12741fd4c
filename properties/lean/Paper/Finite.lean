/-! Sequences with finitely many values, and what holds from some index on. -/
namespace Paper

variable {α ι : Type}

def FinitelyMany (a : Nat → α) : Prop := ∃ values : List α, ∀ k, a k ∈ values

def Eventually (p : Nat → Prop) : Prop := ∃ k₀, ∀ k ≥ k₀, p k

theorem Eventually.and {p q : Nat → Prop} : Eventually p → Eventually q → Eventually fun k => p k ∧ q k
  | ⟨a, ha⟩, ⟨b, hb⟩ => ⟨a + b, fun k _ => ⟨ha k (by omega), hb k (by omega)⟩⟩

theorem eventually_all {p : α → Nat → Prop} (items : List α) (each : ∀ a ∈ items, Eventually (p a)) :
    Eventually fun k => ∀ a ∈ items, p a k := by
  induction items with
  | nil => exact ⟨0, by simp⟩
  | cons a rest ih =>
    simp only [List.forall_mem_cons] at each ⊢
    exact each.1.and (ih each.2)

theorem eventually_stages {p : Nat → Nat → Prop} {T : Nat} (each : ∀ t, 0 < t → t < T → Eventually (p t)) :
    Eventually fun k => ∀ t, 0 < t → t < T → p t k :=
  have ⟨k₀, all⟩ := eventually_all (p := p) (List.range' 1 (T - 1)) (by grind)
  ⟨k₀, fun k hk t _ _ => all k hk t (by grind)⟩

/-- Of finitely many things, all that ever happen have happened by some time. -/
theorem eventually_seen (items : List α) (p : α → Nat → Prop) :
    Eventually fun k => ∀ a ∈ items, ∀ n, p a n → ∃ j < k, p a j := by
  refine eventually_all items fun a _ => ?_
  by_cases ever : ∃ n, p a n
  · obtain ⟨n, hn⟩ := ever
    exact ⟨n + 1, fun k hk _ _ => ⟨n, hk, hn⟩⟩
  · exact ⟨0, fun _ _ n hn => (ever ⟨n, hn⟩).elim⟩

theorem FinitelyMany.repeats {a : Nat → α} (finite : FinitelyMany a) (since : Nat) :
    Eventually fun k => ∀ n ≥ since, ∃ j < k, since ≤ j ∧ a j = a n :=
  have ⟨values, all⟩ := finite
  have ⟨k₀, seen⟩ := eventually_seen values fun v j => since ≤ j ∧ a j = v
  ⟨k₀, fun k hk n hn => seen k hk _ (all n) n ⟨hn, rfl⟩⟩

theorem FinitelyMany.pair {β : Type} {a : Nat → α} {b : Nat → β} :
    FinitelyMany a → FinitelyMany b → FinitelyMany fun k => (a k, b k)
  | ⟨as, ha⟩, ⟨bs, hb⟩ => ⟨as.flatMap fun u => bs.map (u, ·), fun k => by simp [ha k, hb k]⟩

/-- What the answers to finitely many questions determine has finitely many values. -/
theorem finite_of_determined (a : ι → α) (questions : List (ι → Prop)) (domain : ι → Prop)
    (determined : ∀ i j, domain i → domain j → (∀ q ∈ questions, q i ↔ q j) → a i = a j) :
    ∃ values : List α, ∀ i, domain i → a i ∈ values := by
  induction questions generalizing domain with
  | nil =>
    by_cases any : ∃ j, domain j
    · obtain ⟨j, hj⟩ := any
      exact ⟨[a j], fun i hi => by simp [determined i j hi hj]⟩
    · exact ⟨[], fun i hi => (any ⟨i, hi⟩).elim⟩
  | cons q rest ih =>
    simp only [List.forall_mem_cons] at determined
    obtain ⟨yes, _⟩ := ih (fun i => domain i ∧ q i) fun i j hi hj same =>
      determined i j hi.1 hj.1 ⟨by simp [hi.2, hj.2], same⟩
    obtain ⟨no, _⟩ := ih (fun i => domain i ∧ ¬ q i) fun i j hi hj same =>
      determined i j hi.1 hj.1 ⟨by simp [hi.2, hj.2], same⟩
    exact ⟨yes ++ no, by grind⟩

theorem backward_induction {p : Nat → Prop} {T : Nat} (last : p T)
    (step : ∀ t, 0 < t → t < T → p (t + 1) → p t) (t : Nat) (pos : 0 < t) (le : t ≤ T) : p t :=
  if eq : t = T then eq ▸ last
  else step t pos (by omega) (backward_induction last step (t + 1) (by omega) (by omega))
termination_by T - t

end Paper
