import Checker.Axioms
