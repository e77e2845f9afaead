"""The physics: cells, heat, contactors and sensors."""
