"""Groups of similar patches, their transforms, and the convex problem that is made of them."""
