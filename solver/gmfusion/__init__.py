"""Graph matching by fusion moves."""
