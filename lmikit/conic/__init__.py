"""The standard conic form, compilation to it, presolve and scaling, and checking an answer."""
