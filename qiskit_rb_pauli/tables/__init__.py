"""Reading people's tables of counts."""
