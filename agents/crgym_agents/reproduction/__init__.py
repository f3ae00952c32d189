"""`crgym reproduce` repeats the experiment in section IV of the paper, and adds two ablations.

The paper is Chuang, Chiu and Chuang (2021). Each method solves the same slots, and is judged by the
*knee* of its front: the point nearest to the ideal point. See docs/studies/reproduction.md for the
results.
"""
