import Checker.Read.Model

/-! The graph of a problem. A node goes by its name, and the root by none. -/

namespace Checker

abbrev Edges := Std.HashMap (Option String) (Array (String × Rat))

/-- A key under which "2" comes before "10". -/
def natural (name : String) : String :=
  .ofList <| (name.toList.splitBy (·.isDigit && ·.isDigit)).flatMap fun run =>
    if run.all (·.isDigit) then run.leftpad 20 '0' else run

/-- The nodes that the root leads to, in the order of a certificate's lists: each after all that lead to it
unless a cycle forbids that, and ties by name. -/
def reached (edges : Edges) : Array String := Id.run do
  let targets (source : Option String) := (edges.getD source #[]).map (·.1)
  let mut found : Array (Option String) := #[none]
  let mut waiting : Std.HashMap String Nat := {}
  let most := edges.fold (fun count _ listed => count + listed.size) 1
  for k in [0:most] do
    let some source := found[k]? | break
    for target in targets source do
      unless waiting.contains target do found := found.push target
      waiting := waiting.insert target (waiting.getD target 0 + 1)
  let mut (order, layer) := (#[], [none])
  let mut begun : Std.HashSet String := {}
  for _ in found do
    let next := (layer.flatMap (targets · |>.toList)).filter waiting.contains
    for name in next do (waiting, begun) := (waiting.modify name (· - 1), begun.insert name)
    let free := (Std.HashSet.ofList (next.filter (waiting[·]! == 0))).toList
    let keyed := (if free.isEmpty then begun.toList else free).map fun name => (natural name, name)
    layer := (keyed.mergeSort fun a b => a.1 < b.1 || (a.1 == b.1 && a.2 ≤ b.2)).map (some ·.2)
    for name in layer.reduceOption do
      (waiting, begun, order) := (waiting.erase name, begun.erase name, order.push name)
  return order

/-- Several edges that miss 1 only by rounding are scaled, with a note. -/
def checkedEdges (source : Option String) (targets : Array (String × Rat)) :
    Reading (Array (String × Rat) × Array String) := do
  let (subject, total) := (s!"the edges of {nodeText source}", (targets.map (·.2)).sum)
  if targets.any (·.2 < 0) then bad s!"one of {subject} is negative"
  if total != 1 && isAboutOne total && 1 < targets.countP (·.2 != 0) then
    return (targets.map fun (name, weight) => (name, weight / total), #[s!"{subject} added up to {total} and were normalised to 1"])
  if 1 < total then bad s!"{subject} add up to {total}; they must add up to 1 or less"
  if source.isNone && total == 0 then bad s!"{subject} add up to 0; it needs an edge to a first node"
  return (targets, #[])

end Checker
