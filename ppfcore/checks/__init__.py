"""Do the mutations fall as the fit says?"""
