"""Wave boundaries, and the intervals and the ST level that follow from them."""
