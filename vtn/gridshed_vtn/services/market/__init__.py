"""A transactive market on a program, with the VTN as its retail provider."""
