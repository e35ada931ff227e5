"""Step 4: GNSS series and static offsets, matched to the sensor and fused as more readings of the model."""
