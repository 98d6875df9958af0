"""How often intervals miss and tests reject, on data drawn from a known truth."""
