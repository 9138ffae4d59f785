"""Where `fixed_point` evaluates next. `auto` chooses among the methods."""
