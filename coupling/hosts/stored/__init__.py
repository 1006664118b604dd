"""An ocean model's stored circulation: the layouts that it comes in, and its flow."""
