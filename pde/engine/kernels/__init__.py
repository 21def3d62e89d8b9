"""The compiled loops. They see plain arrays; `pde.compiled.packs` says what a pack and a lane are."""
