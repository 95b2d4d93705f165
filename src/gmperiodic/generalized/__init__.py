"""Scale functions and elasticities: the flow, Floquet multipliers, steady states."""
