"""One exact predator-prey cycle: its shape, the model that has it, and the way back."""
