import Checker.Read.Model

/-! What an audit asks: the cuts of a file, the functions that they bound, and how far they may pass them. -/

namespace Checker

/-- The cost after `node`, or with a realization that of one successor and outcome before its weight. -/
structure Target where
  node : Nat
  realization : Option (Nat × Nat) := none
  deriving BEq, Hashable

def readTarget (tree : Tree) : Reading Target := do
  tree.only ["node", "successor", "outcome"]
  unless tree.has "successor" || tree.has "outcome" do return { node := ← tree.wholeAt "node" }
  return ⟨← tree.wholeAt "node", some (← tree.wholeAt "successor", ← tree.wholeAt "outcome")⟩

/-- In the minimising form, with all that it can be meant to bound. -/
structure FileCut where
  cut : Affine
  targets : Array Target

/-- As Python hands them over: with slopes by the names of the states, and the names of the nodes. -/
def readFileCuts (document : Tree) (model : Model) : Reading (Array FileCut) := do
  document.only ["nodes", "cuts"]
  unless (← document.listAt "nodes" Tree.name) == model.nodes.map (·.name) do
    document.refuse "these are not the problem's nodes, in their order"
  document.listAt "cuts" fun tree => do
    tree.only ["intercept", "slope", "targets"]
    let slope ← tree.key "slope"
    slope.only model.states.toList
    let terms ← model.states.mapIdxM fun s name => return (s, ← slope.numberAt name)
    return ⟨⟨terms.toList, ← tree.numberAt "intercept"⟩, ← tree.listAt "targets" readTarget⟩

/-- One more node for each part, with its own node's constraints and its one branch. Nothing leads to it. -/
def Model.widened (model : Model) (parts : Array Target) : Reading Model := do
  let more ← parts.mapM fun part => do
    let (some node, some (successor, outcome)) := (model.nodes[part.node]?, part.realization)
      | bad "a part is not a realization at a node"
    let branch ← model.realization part.node successor outcome
    return { node with measure := mean, branches := #[{ branch with weight := 1 }] }
  return { model with nodes := model.nodes ++ more }

/-- A variable with no cost takes the price of the cheapest that a row can trade it for. -/
def priced (n : Nat) (objective : Terms) (rows : Array Row) : Std.HashMap Nat Rat := Id.run do
  let sizes (terms : Terms) := (terms.filter (·.2 != 0)).map fun (j, c) => (j, c.abs)
  let mut price := Std.HashMap.ofList (sizes objective)
  for _ in rows do
    if (List.range (n + n)).all price.contains then break
    let mut new : Std.HashMap Nat Rat := {}
    for row in rows do
      let some rate := ((sizes row.terms).filterMap fun (j, c) => price[j]?.map (· / c)).min? | continue
      for (j, c) in sizes row.terms do
        unless price.contains j do new := new.insert j (min (rate * c) (new.getD j (rate * c)))
    if new.isEmpty then break
    price := price.union new
  return price

/-- The least that a stage puts on each state. Where none does, it is 1 for the largest of its bounds. -/
def Model.prices (model : Model) : Array Rat :=
  let n := model.states.size
  let last := Std.HashMap.ofList ((model.nodes.flatMap (·.branches)).toList.map fun branch => (branch.next, branch))
  let known := last.values.map fun branch => priced n branch.objective.terms (model.nodes[branch.next]!.rows ++ branch.rows)
  (Array.range n).map fun s =>
    let own := known.flatMap fun price => [price[s]?, price[n + s]?].reduceOption
    let ends := model.nodes.toList.flatMap fun node => [node.bounds[s]!.lower, node.bounds[s]!.upper].reduceOption
    (own.min? <|> ((ends.filter (· != 0)).map fun (a : Rat) => 1 / a.abs).min?).getD 0

/-- tolerance * (1 + |intercept| + sum((|slope| + price) * |x|)) -/
def allowance (tolerance : Rat) (prices : Array Rat) (cut : Affine) : Affine where
  terms := cut.terms.map fun (s, slope) => (s, tolerance * (slope.abs + prices[s]!))
  constant := tolerance * (1 + cut.constant.abs)

end Checker
