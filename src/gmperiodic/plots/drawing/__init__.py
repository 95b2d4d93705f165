"""What all figures share: colours, labels, panels, legends and curves."""
