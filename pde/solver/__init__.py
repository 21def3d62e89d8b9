"""The rollback: a contract on a model's meshes, under error control, with its Greeks and its grid."""
