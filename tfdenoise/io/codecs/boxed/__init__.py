"""The formats that are made of ISO boxes: AVIF, HEIC, JPEG XL and JPEG 2000."""
