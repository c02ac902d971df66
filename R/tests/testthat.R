library(testthat)
library(pybnpmix)

test_check("pybnpmix")
