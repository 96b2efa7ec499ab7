"""What every compiled kernel is made from: compiler flags, vector lanes and small linear algebra."""
