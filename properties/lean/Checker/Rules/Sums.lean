import Checker.Spec

/-! Sums of products. `Rat` reduces to lowest terms at each step, which would take most of the time. -/

namespace Checker

/-- A fraction that need not be in lowest terms. -/
structure Ratio where
  num : Int
  den : Nat
  den_nz : den ≠ 0

namespace Ratio

def zero : Ratio := ⟨0, 1, by decide⟩
@[inline] def of (r : Rat) : Ratio := ⟨r.num, r.den, r.den_nz⟩
def toRat (a : Ratio) : Rat := mkRat a.num a.den

def times (a : Ratio) (b : Rat) : Ratio :=
  if b.num = 0 ∨ a.num = 0 then zero
  else if b.den = 1 then ⟨if b.num = 1 then a.num else a.num * b.num, a.den, a.den_nz⟩
  else ⟨a.num * b.num, a.den * b.den, Nat.mul_ne_zero a.den_nz b.den_nz⟩

def plus (a b : Ratio) : Ratio :=
  if b.num = 0 then a
  else if a.num = 0 then b
  else if a.den = b.den then ⟨a.num + b.num, a.den, a.den_nz⟩
  else if a.den % b.den = 0 then ⟨a.num + b.num * (a.den / b.den : Nat), a.den, a.den_nz⟩
  else if b.den % a.den = 0 then ⟨b.num + a.num * (b.den / a.den : Nat), b.den, b.den_nz⟩
  else
    let den := a.den.lcm b.den
    ⟨a.num * (den / a.den : Nat) + b.num * (den / b.den : Nat), den, Nat.lcm_ne_zero a.den_nz b.den_nz⟩

end Ratio

@[inline] def total {α : Type} (items : List α) (f : α → Ratio) : Ratio :=
  items.foldl (fun s item => s.plus (f item)) .zero

/-- The sum of `f * g`. -/
@[inline] def inner {α : Type} (items : List α) (f g : α → Rat) : Rat :=
  (total items fun item => (Ratio.of (f item)).times (g item)).toRat

def evaluate (terms : Terms) (values : Array Rat) : Rat := inner terms (values.getD ·.1 0) (·.2)

/-- A weighted sum of functions. -/
abbrev Parts := List (Rat × Affine)

def addAt (totals : Array Ratio) (j : Nat) (a : Ratio) : Array Ratio :=
  if j < totals.size then totals.modify j (·.plus a) else addAt (totals.push .zero) j a
termination_by j + 1 - totals.size

/-- The coefficient of each variable in the sum. -/
def coefficients (parts : Parts) : Array Ratio :=
  parts.foldl (init := #[]) fun totals part =>
    part.2.terms.foldl (init := totals) fun totals term => addAt totals term.1 ((Ratio.of part.1).times term.2)

end Checker
