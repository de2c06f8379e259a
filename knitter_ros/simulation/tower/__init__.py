"""A building of three floors, with stairs and a lift, and the walks through it."""
