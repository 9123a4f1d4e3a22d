"""How far a yawed rotor moves its wake sideways."""
