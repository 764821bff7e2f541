# The linear model of the paper. A file of your own in this group names a function that builds any other Problem.
name: linear
