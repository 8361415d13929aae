"""From a solver's vectors to a bound, a witness or a refusal."""
