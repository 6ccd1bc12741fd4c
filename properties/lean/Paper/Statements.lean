/-!
# The paper's statements

V. Guigues, *Dual Dynamic Programming with cut selection*. This file holds every definition and statement,
and no proof. `Paper.lean` lists the theorem that proves each statement.

Iterations, cuts, trial points and stages count from 0, where the paper counts from 1. A value is an
`Option F`, in which `none` is minus infinity: Lean orders it below every `some v`.
-/
namespace Paper
open Std Lean.Grind

variable {F X : Type} [LE F] [DecidableLE F]

/-! ## Cut selection (Section 4.2) -/

/-- `h l j` is the height of cut `l` at trial point `j`. Iteration `k` makes cut `k` at trial point `k`. -/
abbrev Heights (F : Type) := Nat → Nat → Option F

/-- `rule h k` is S^k: the cuts that are selected after `k` iterations. -/
abbrev Rule (F : Type) := Heights F → Nat → List Nat

instance : DecidableLE (Option F)
  | none, _ => isTrue Option.none_le
  | some _, none => isFalse id
  | some a, some b => inferInstanceAs (Decidable (a ≤ b))

def maximum (values : List (Option F)) : Option F := values.foldr (fun a b => if a ≤ b then b else a) none

/-- The cuts of `among` that are the highest of them at one of the first `k` trial points. -/
def highest (h : Heights F) (among : List Nat) (k : Nat) : List Nat :=
  among.filter fun l => ∃ j < k, ∀ m ∈ among, h m j ≤ h l j

def keepAll : Rule F := fun _ k => List.range k

def level1 : Rule F := fun h k => highest h (List.range k) k

def territory (h : Heights F) : Nat → List Nat
  | 0 => []
  | k + 1 => highest h (territory h k ++ [k]) (k + 1)

/-- For each trial point, the oldest of the cuts that are highest there. -/
def limitedMemory : Rule F := fun h k =>
  (List.range k).filter fun l => ∃ j < k, (∀ m < k, h m j ≤ h l j) ∧ ∀ m < l, ¬ h l j ≤ h m j

def rules : List (Rule F) := [keepAll, level1, territory, limitedMemory]

/-- Q^k at trial point `j`. -/
def height (rule : Rule F) (h : Heights F) (k j : Nat) : Option F := maximum ((rule h k).map (h · j))

/-- (H2) as printed. -/
def H2 (rule : Rule F) (h : Heights F) : Prop :=
  (∀ k, h k k ≤ height rule h (k + 1) k) ∧
  ∀ k₁ k₂ j, k₁ ≤ k₂ → j < k₂ → height rule h k₁ j ≤ height rule h k₂ j

/-- (H2) as the proofs use it: Q^k₁ is compared only at the points tried so far, and at the next one. -/
def H2AsUsed (rule : Rule F) (h : Heights F) : Prop :=
  (∀ k, h k k ≤ height rule h (k + 1) k) ∧
  ∀ k₁ k₂ j, k₁ ≤ k₂ → j < k₂ → j ≤ k₁ → height rule h k₁ j ≤ height rule h k₂ j

/-- Three of the rules give the maximum of all cuts at each trial point, and satisfy (H2). -/
def RulesSatisfyH2 (F : Type) [LE F] [DecidableLE F] : Prop :=
  ∀ rule ∈ [keepAll, level1, limitedMemory], ∀ h : Heights F,
    H2 rule h ∧ ∀ k, ∀ j < k, height rule h k j = height keepAll h k j

def RulesSatisfyH2AsUsed (F : Type) [LE F] [DecidableLE F] : Prop :=
  ∀ rule ∈ rules, ∀ h : Heights F, H2AsUsed rule h

/-- No cut is dropped if the new cut is not above the approximation at any old trial point. -/
def NoFallWhenBelow (F : Type) [LE F] [DecidableLE F] : Prop :=
  ∀ rule ∈ rules, ∀ (h : Heights F) k, (∀ j < k, h k j ≤ height rule h k j) → rule h k ⊆ rule h (k + 1)

/-! ## The problem and its stage programs (Sections 4.1 and 6) -/

variable [Field F]

/-- Stage `t` goes from state `y` to state `x`, costs `cost t y x`, and needs `0 ≤ row y x` for each of its
rows. The paper's linear program has `X = Fⁿ` and affine costs and rows: one row for each facet of its
polytope, and two for each equation. No proof below needs them to be affine. -/
structure Problem (F X : Type) where
  T : Nat
  start : X
  cost : Nat → X → X → F
  rows : Nat → List (X → X → F)

/-- What the trajectory `x` costs from stage `t` on. -/
def Problem.costFrom (P : Problem F X) (x : Nat → X) (t : Nat) : F :=
  ((List.range' t (P.T - t)).map fun s => P.cost s (x s) (x (s + 1))).sum

def Problem.FeasibleFrom (P : Problem F X) (x : Nat → X) (t : Nat) : Prop :=
  ∀ s, t ≤ s → s < P.T → ∀ row ∈ P.rows s, 0 ≤ row (x s) (x (s + 1))

def Problem.Feasible (P : Problem F X) (x : Nat → X) : Prop := x 0 = P.start ∧ P.FeasibleFrom x 0

def Problem.Optimal (P : Problem F X) (x : Nat → X) : Prop :=
  P.Feasible x ∧ ∀ z, P.Feasible z → P.costFrom x 0 ≤ P.costFrom z 0

abbrev Row (F X : Type) := X → X → F → F

/-- From the state `y`, minimise `cost y x + θ` over `x` and `θ`, with `0 ≤ row y x θ` for each row. -/
structure Program (F X : Type) where
  cost : X → X → F
  rows : List (Row F X)

/-- Stage `t`, with `θ` above each of the cuts. -/
def Problem.program (P : Problem F X) (t : Nat) (cuts : List (X → F)) : Program F X :=
  ⟨P.cost t, (P.rows t).map (fun row y x _ => row y x) ++ cuts.map fun C _ x θ => θ - C x⟩

def Program.Allows (L : Program F X) (y x : X) (θ : F) : Prop := ∀ row ∈ L.rows, 0 ≤ row y x θ

def Program.Solution (L : Program F X) (y x : X) (θ : F) : Prop :=
  L.Allows y x θ ∧ ∀ x' θ', L.Allows y x' θ' → L.cost y x + θ ≤ L.cost y x' + θ'

/-- No other feasible point is tight on all the rows on which this one is. -/
def Program.Vertex (L : Program F X) (y x : X) (θ : F) : Prop :=
  ∀ x' θ', L.Allows y x' θ' → (∀ row ∈ L.rows, row y x θ = 0 → row y x' θ' = 0) → x' = x ∧ θ' = θ

def combination (weights : List F) (rows : List (Row F X)) : Row F X :=
  fun y x θ => (List.zipWith (fun w row => w * row y x θ) weights rows).sum

/-- A point of the dual polyhedron, with `weights` on the rows `used` and 0 on the rest. Its Lagrangian
does not depend on `x` or `θ`, and is the cut `C` (Lemma 2.1). -/
def Program.Dual (L : Program F X) (used : List (Row F X)) (weights : List F) (C : X → F) : Prop :=
  used ⊆ L.rows ∧ weights.length = used.length ∧ (∀ w ∈ weights, 0 ≤ w) ∧
  ∀ y x θ, L.cost y x + θ - combination weights used y x θ = C y

/-- `C` comes from a vertex of the dual polyhedron: no other point of it is 0 on all the unused rows. -/
def Program.DualVertex (L : Program F X) (C : X → F) : Prop :=
  ∃ used weights, L.Dual used weights C ∧ ∀ others C', L.Dual used others C' → others = weights

/-- `C` comes from a dual solution that is optimal at `y`: it meets the program's value there. -/
def Program.Cut (L : Program F X) (y : X) (C : X → F) : Prop :=
  (∃ used weights, L.Dual used weights C) ∧ ∃ x θ, L.Allows y x θ ∧ L.cost y x + θ = C y

/-! ## The algorithm (Section 4.1) -/

/-- The paper's pass is `forward`. In a backward pass, each cut sees the next stage's newest cut. -/
inductive Pass | forward | backward

def Pass.sees : Pass → Nat → Nat
  | .forward, k => k
  | .backward, k => k + 1

/-- All that a run of `P` computes, without end. In iteration `k`, stage `t` starts from `x k t`, chooses
`x k (t + 1)` and `θ k t`, and makes `cut k t` for the cost from `t` on. The first stage makes no cut. -/
structure Run (P : Problem F X) (rule : Rule F) (pass : Pass) where
  x : Nat → Nat → X
  θ : Nat → Nat → F
  cut : Nat → Nat → Option (X → F)

variable {P : Problem F X} {rule : Rule F} {pass : Pass}

def Run.heights (R : Run P rule pass) (t : Nat) : Heights F := fun l j => (R.cut l t).map (· (R.x j t))

/-- The finite cuts selected after `k` iterations for the cost from `t` on. After the last stage it is 0. -/
def Run.selected (R : Run P rule pass) (k t : Nat) : List (X → F) :=
  if t = P.T then [fun _ => 0] else (rule (R.heights t) k).filterMap (R.cut · t)

/-- The approximation after `k` iterations. -/
def Run.Q (R : Run P rule pass) (k t : Nat) (y : X) : Option F := maximum ((R.selected k t).map (some <| · y))

def Run.program (R : Run P rule pass) (k t : Nat) : Program F X := P.program t (R.selected k (t + 1))

/-- The run follows the algorithm, from minus infinity. A stage that sees no finite cut has the value minus
infinity: any feasible decision will do, and its own cut is minus infinity. -/
structure Run.IsDDP (R : Run P rule pass) : Prop where
  feasible : ∀ k, P.Feasible (R.x k)
  solves : ∀ k t, t < P.T → R.selected k (t + 1) ≠ [] →
    (R.program k t).Solution (R.x k t) (R.x k (t + 1)) (R.θ k t)
  waits : ∀ k t, 0 < t → t < P.T → R.selected (pass.sees k) (t + 1) = [] → R.cut k t = none
  cuts : ∀ k t, 0 < t → t < P.T → R.selected (pass.sees k) (t + 1) ≠ [] →
    ∃ C, R.cut k t = some C ∧ (R.program (pass.sees k) t).Cut (R.x k t) C

/-- (H3) as printed: each solution is a vertex. -/
def Run.H3 (R : Run P rule pass) : Prop :=
  ∀ k t, t < P.T → R.selected k (t + 1) ≠ [] → (R.program k t).Vertex (R.x k t) (R.x k (t + 1)) (R.θ k t)

/-- What (H3) lacks: each dual solution is a vertex too. -/
def Run.H3Dual (R : Run P rule pass) : Prop :=
  ∀ k t C, 0 < t → t < P.T → R.cut k t = some C → (R.program (pass.sees k) t).DualVertex C

/-! ## Theorem 6.1

The paper also assumes compact polytopes and recourse. They serve to give every stage program a solution,
which `IsDDP` already says. -/

/-- Part (i): from iteration `k₀` on, no approximation changes. -/
def Run.SettledAt (R : Run P rule pass) (k₀ : Nat) : Prop :=
  ∀ k ≥ k₀, ∀ t, 0 < t → t < P.T → R.Q k t = R.Q k₀ t

/-- Both parts, for the four rules and both passes. Every trajectory from `k₀` on is optimal. -/
def FiniteTermination (P : Problem F X) : Prop :=
  ∀ rule ∈ rules, ∀ pass (R : Run P rule pass), R.IsDDP → R.H3 → R.H3Dual →
    ∃ k₀, R.SettledAt k₀ ∧ ∀ k ≥ k₀, P.Optimal (R.x k)

/-- With the paper's pass, part (ii) needs no vertices, and holds for any rule with (H2) as used. -/
def OptimalUnderAnyRule (P : Problem F X) : Prop :=
  ∀ rule (R : Run P rule .forward), (∀ t, H2AsUsed rule (R.heights t)) → R.IsDDP →
    ∃ k₀, ∀ k ≥ k₀, P.Optimal (R.x k)

/-- Section 4.1: under any rule, no cut is above the cost of a feasible way to go on. -/
def CutsAreValid (P : Problem F X) : Prop :=
  ∀ rule pass (R : Run P rule pass), R.IsDDP → ∀ k t C, 0 < t → t < P.T → R.cut k t = some C →
    ∀ z, P.FeasibleFrom z t → C (z t) ≤ P.costFrom z t

/-- Lemma 5.1, and the start from minus infinity: finite cuts move back one stage in each iteration. -/
def CutsBecomeFinite (P : Problem F X) : Prop :=
  ∀ rule ∈ rules, ∀ R : Run P rule .forward, R.IsDDP →
    ∀ k t, 0 < t → t < P.T → (R.cut k t ≠ none ↔ P.T ≤ t + k + 1)

/-! ## Witnesses -/

/-- Choose a state in [-1, 1], pass it on, and pay its absolute value. -/
def vee : Problem Rat Rat where
  T := 3
  start := 0
  cost t _ x := if t = 2 then x else 0
  rows t := [fun _ x => x + 1, fun _ x => 1 - x] ++ match t with
    | 0 => []
    | 1 => [fun y x => x - y, fun y x => y - x]
    | _ => [fun y x => x - y, fun y x => x + y]

/-- The hypotheses of Theorem 6.1 hold together, for each rule and pass, on a run that starts badly. Its
first stage ends at 0, which is no vertex of [-1, 1]: the trial points depend on the cuts. -/
def HypothesesCanHold : Prop :=
  ∀ rule ∈ rules, ∀ pass, ∃ R : Run vee rule pass,
    R.IsDDP ∧ R.H3 ∧ R.H3Dual ∧ ¬ vee.Optimal (R.x 0) ∧ ∀ k ≥ 3, R.x k 1 = 0

/-- Choose an amount in [0, 1], and then buy at least that much at 1 a unit. A last stage costs nothing. -/
def ramp : Problem Rat Rat where
  T := 3
  start := 0
  cost t _ x := if t = 1 then x else 0
  rows t := [fun _ x => x, fun _ x => 1 - x] ++ if t = 1 then [fun y x => x - y] else []

/-- The approximation of the cost after the first stage never stops changing at the state 1. -/
def Run.NeverSettles {rule : Rule Rat} (R : Run ramp rule .forward) : Prop :=
  ∀ k₀, ∃ k ≥ k₀, R.Q (k + 1) 1 1 ≠ R.Q k 1 1

/-- If only primal solutions must be vertices, part (i) is false under each rule. -/
def PrintedH3IsTooWeak : Prop :=
  ∀ rule ∈ rules, ∃ R : Run ramp rule .forward, R.IsDDP ∧ R.H3 ∧ R.NeverSettles

/-- Part (i) does not follow from (H2), even with the mended (H3). -/
def H2DoesNotSettle : Prop :=
  ∃ rule, (∀ h, H2 rule h) ∧ ∃ R : Run ramp rule .forward, R.IsDDP ∧ R.H3 ∧ R.H3Dual ∧ R.NeverSettles

/-- The cuts x, 2 and 1 at the trial points 0, 1 and 3. Every later iteration repeats the first. -/
def relapse : Heights Rat := fun l j =>
  let x := [0, 1, 3].getD j 0
  some ([x, 2, 1].getD l x)

/-- Territory breaks (H2) as printed. -/
def TerritoryBreaksH2 : Prop := ¬ H2 territory relapse

/-- The fourth iteration brings no new point and no new cut, yet it changes Territory's approximation. -/
def TerritoryDependsOnOrder : Prop :=
  (∀ i, relapse 3 i = relapse 0 i ∧ relapse i 3 = relapse i 0) ∧
  height territory relapse 3 2 ≠ height territory relapse 4 2

end Paper
