"""An ocean model's stored circulation: the file formats that it comes in, and its flow."""
