"""What studies are built from: their contract with the engine, and shared parameters."""
