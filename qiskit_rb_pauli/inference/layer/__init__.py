"""Layer fidelity: the decays of all subsystems of a layer, and the totals that they make."""
