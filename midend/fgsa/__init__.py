"""Future gated single assignment form: Ding's dissertation (2012), chapters 3 to 6."""
