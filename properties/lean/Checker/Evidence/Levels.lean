import Checker.Read.Numbers
import Checker.Rules.Certificate

/-! The levels and spans that the checker asks for, which a file leaves to be worked out. -/

namespace Checker

/-- 0 for what is on a cycle, or what one leads to. Any other is above all that it leads to. -/
def levels (successors : Array (List Nat)) : Array Nat := Id.run do
  let mut waiting := successors.map fun _ => 0
  for targets in successors do
    for j in targets do waiting := waiting.modify j (· + 1)
  let mut free := (Array.range successors.size).filter (waiting[·]! == 0)
  let mut found := successors.map fun _ => 0
  for k in [0:successors.size] do
    let some i := free[k]? | break
    found := found.set! i (successors.size - k)
    for j in successors[i]! do
      waiting := waiting.modify j (· - 1)
      if waiting[j]! == 0 then free := free.push j
  return found

/-- For lists of statements by node. `restsOn` gives nodes, with weights on their lists. -/
def withLevels {α : Type} (lists : Array (Array α)) (restsOn : Nat → α → List (Nat × Weights)) (levelled : α → Nat → α) :
    Array (Array α) :=
  let starts := lists.foldl (fun starts list => starts.push (starts.back! + list.size)) #[0]
  let found := levels <| Array.flatten <| lists.mapIdx fun i list => list.map fun statement =>
    (restsOn i statement).flatMap fun (j, weights) =>
      (weights.filter (·.1 < lists[j]!.size)).map (starts[j]! + ·.1)
  lists.mapIdx fun i list => list.mapIdx fun index statement => levelled statement found[starts[i]! + index]!

/-- None if a cycle has no discount. A sum of weights that misses 1 only by rounding is no discount. -/
def spans (P : Problem) : Option (Array Nat) := do
  let discounts := P.nodes.map (·.discount)
  let onward := P.nodes.zipWith (bs := discounts) fun node d => if isAboutOne d then node.branches.toList.map (·.next) else []
  let heights := levels onward
  guard (heights.all (0 < ·))
  let most := (discounts.filter (!isAboutOne ·)).foldl max 0
  let base := (most * (P.nodes.size + 1) / (1 - most)).ceil.toNat
  return heights.zipWith (fun height d => base + if isAboutOne d then height else 0) discounts

end Checker
