"""What each kind of contract pays and when, in terms of its underlying and for any model."""
