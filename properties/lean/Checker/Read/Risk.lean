import Checker.Read.Model

/-! Risk measures as text, such as `3/4*mean + 1/4*avar(0.2)`. -/

namespace Checker

def trimmed (text : String) : String := text.trimAscii.toString

/-- A plus sign after an `e` belongs to an exponent. -/
def summands (text : String) : List String :=
  (text.splitOn "+").foldr (init := []) fun
    | piece, next :: rest => if piece.endsWith "e" then s!"{piece}+{next}" :: rest else piece :: next :: rest
    | piece, [] => [piece]

def parseTail (term : String) : Except String Tail := do
  let (share, measure) ← match term.splitOn "*" with
    | [share, measure] => pure (← parseNumber share, measure)
    | _ => pure (1, term)
  if share < 0 then throw "a weight is negative"
  match (measure.splitOn "(").map trimmed with
  | ["mean"] => return { share, beta := 1 }
  | ["worst"] => return { share, beta := 0 }
  | ["avar", argument] =>
    unless argument.endsWith ")" do throw "a closing bracket is missing"
    let beta ← parseNumber (argument.dropEnd 1).toString
    unless 0 < beta && beta ≤ 1 do throw "avar needs a fraction above 0 and at most 1"
    return { share, beta }
  | _ => throw "write mean, worst, avar(0.2), or a mixture such as 3/4*mean + 1/4*avar(0.2)"

/-- The mean, and then the tails from the narrowest. -/
def parseRisk (text : String) : Reading (List Tail) :=
  Except.mapError (fun cause => .badInput s!"\"{text}\" is not a risk measure: {cause}") do
    let terms ← (summands text.toLower).mapM parseTail
    let total := (terms.map (·.share)).sum
    unless isAboutOne total do throw "its weights must add up to 1"
    let merged (beta : Rat) : Tail := { beta, share := ((terms.filter (·.beta == beta)).map (·.share)).sum / total }
    let betas := ((terms.map (·.beta)).filter (· < 1)).eraseDups.mergeSort
    return merged 1 :: (betas.map merged).filter (0 < ·.share)

/-- Each is MEASURE or NODE=MEASURE. -/
def parseRisks (written : List String) : Reading (List (Option String × List Tail)) :=
  written.foldlM (init := []) fun found text => do
    let pieces := text.splitOn "="
    let node := if pieces.length == 1 then none else some (trimmed ("=".intercalate pieces.dropLast))
    if (found.lookup node).isSome then bad s!"--risk gives two measures, the second as \"{text}\""
    return (node, ← parseRisk pieces.getLast!) :: found

/-- A Markov state of the stage 3 has a name such as "(3, wet)". -/
def isOfStage (node stage : String) : Bool := node.startsWith s!"({stage}, " && node.endsWith ")"

/-- The node's own measure, or else its stage's, or else the one for all. -/
def measureOf (risks : List (Option String × List Tail)) (isNode : String → Bool) (node : String) : List Tail :=
  let ofStage := risks.find? (·.1.any fun stage => !isNode stage && isOfStage node stage)
  (risks.lookup (some node) <|> ofStage.map (·.2) <|> risks.lookup none).getD mean

end Checker
