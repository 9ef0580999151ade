"""Plain solvers that hwcast's are measured against."""
