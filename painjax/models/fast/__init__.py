"""Plain operations in the forms that a back end computes fastest. Any switch between back ends is inside them."""
