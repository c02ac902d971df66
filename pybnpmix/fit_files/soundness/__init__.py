"""What must hold of a saved fit before anything trusts it. Each check raises a ValueError that says why not.

A checksum shows only that a file is as it was written. Compiled code checks no bounds, so the arrays are also
held to the shapes that the model gives, and to the facts that every sweep leaves true.
"""
