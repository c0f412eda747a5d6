"""How a specimen is held and loaded: plates, rigid contact and the third medium."""
