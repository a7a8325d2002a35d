"""What files say about their pictures, in the forms that several formats share."""
