"""Whether bounds, intervals and decisions are right as often as they claim."""
