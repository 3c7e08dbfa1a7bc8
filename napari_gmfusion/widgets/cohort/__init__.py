"""The dock that names a folder of worms and leads through them."""
