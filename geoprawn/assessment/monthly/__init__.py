"""Each fitted model in the terms of a study: monthly ages, one natural mortality, and one fleet."""
