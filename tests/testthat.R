library(testthat)
library(scalemix)

test_check("scalemix")
