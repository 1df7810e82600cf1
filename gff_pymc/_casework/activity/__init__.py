"""The value at activity level: did this person break the window?"""
