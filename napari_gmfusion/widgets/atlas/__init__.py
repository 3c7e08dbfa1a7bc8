"""The dock that builds an atlas."""
