import Checker.Example
import Checker.Theorems

/-! The theorems rest on the three axioms of Lean's own logic, and on no other. -/

/-- info: 'Checker.infeasible' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.infeasible

/-- info: 'Checker.minimum' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.minimum

/-- info: 'Checker.maximum' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.maximum

/-- info: 'Checker.answered' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.answered

/-- info: 'Checker.valid' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.valid

/-- info: 'Checker.invalid' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.invalid

/-- info: 'Checker.avar_exists' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.avar_exists

/-- info: 'Checker.Example.optimum' depends on axioms: [propext, Classical.choice, Quot.sound] -/
#guard_msgs in #print axioms Checker.Example.optimum
