"""The parts of the dock widget that annotates and reviews a worm."""
