"""Equipment protocols, behind one interface."""
