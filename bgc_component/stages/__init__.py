"""A model with its choices made, as the formulas that the back ends and exports share."""
