"""The regression behind `best`: a rate for every class of unit and every age."""
