"""The checked data of a fit: how it is made from the arguments, and the form in which it was given."""
