"""From the IR to independent modules, each a decision diagram, a state space or an integral."""
