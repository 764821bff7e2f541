"""F*: found by whichever solver is quickest, and trusted for its certificate alone."""
