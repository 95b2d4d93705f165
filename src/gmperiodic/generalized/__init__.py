"""The moduli-space flow, on which the folders below rest."""
