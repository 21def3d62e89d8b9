"""Pictures of solutions and studies."""
