"""The numerics of the lessons' pictures: small problems, solved by the same code as any fit."""
