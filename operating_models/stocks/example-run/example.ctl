# The control file of the example, whose data are SIMULATED. GMACS Version 2.20.22.
#
# A parameter is estimated if its phase is positive, and otherwise stays at its start.
# Fixed parameters have the values that the data were simulated with. Estimated ones start elsewhere.
# Prior 0 is flat between the bounds; 1 is normal, with mean p1 and sd p2.

# ---- Blocks of years ----
# In 2012 the fleet changed to pots with wider mesh, and left them to soak for longer.
2              # Groups of blocks
1 1            # Blocks in each group
2012 2024      # Group 1: selectivity of the pots
2012 2024      # Group 2: catchability of the catch rate

# ---- General controls ----
1995           # First year of recruitment deviations
2024           # Last year of recruitment deviations
0              # No terminal molt
2              # Phase of recruitment deviations
-1             # Phase of deviations in the sex ratio
0.5            # Share of recruits that are male
2              # Initial state: a parameter for each sex and size
1              # Reference class, for initial state 3
1              # Spawning biomass counts males alone
0              # No stock-recruit curve in the likelihood
1              # Reference points use the mean sex ratio
150            # Years that it takes to reach an equilibrium
-1             # Phase of deviations in other parameters
1900 1901 2100 2101    # The bias ramp: recruitment is corrected fully in every year

# ---- Recruitment ----
# start  lower  upper  phase  prior  p1  p2
  9      4      14     -1     0      0   1    # Log unfished recruits; unused
  9      4      14     -1     0      0   1    # Log initial recruits; unused
  9.5    4      14      1     0      0   1    # Log mean recruits of each sex
  77     65     90      3     0      0   1    # Mean size of male recruits
  0.6    0.1    3      -1     0      0   1    # Scale of their gamma distribution
  0      -1     1      -1     0      0   1    # Females' mean size, as a log ratio to males'
  0      -1     1      -1     0      0   1    # Females' scale, likewise
  -0.7   -3     1      -1     0      0   1    # Log sd of recruitment deviations
  0.7    0.2    1      -1     0      0   1    # Steepness; unused
  0      -1     1      -1     0      0   1    # Autocorrelation of the deviations

# ---- Log numbers at the start of 1995 ----
# start  lower  upper  phase  prior  p1  p2
  8      0      13      1     0      0   1    # Males, 70 mm
  8      0      13      1     0      0   1    # Males, 80 mm
  8      0      13      1     0      0   1    # Males, 90 mm
  8      0      13      1     0      0   1    # Males, 100 mm
  8      0      13      1     0      0   1    # Males, 110 mm
  8      0      13      1     0      0   1    # Males, 120 mm
  8      0      13      1     0      0   1    # Males, 130 mm
  8      0      13      1     0      0   1    # Males, 140 mm
  8      0      13      1     0      0   1    # Males, 150 mm
  8      0      13      1     0      0   1    # Males, 160 mm
  8      0      13      1     0      0   1    # Females, 70 mm
  8      0      13      1     0      0   1    # Females, 80 mm
  8      0      13      1     0      0   1    # Females, 90 mm
  8      0      13      1     0      0   1    # Females, 100 mm
  8      0      13      1     0      0   1    # Females, 110 mm
  8      0      13      1     0      0   1    # Females, 120 mm
  8      0      13      1     0      0   1    # Females, 130 mm
  8      0      13      1     0      0   1    # Females, 140 mm
  8      0      13      1     0      0   1    # Females, 150 mm
  8      0      13      1     0      0   1    # Females, 160 mm

# ---- Weight, maturity and legal size ----
1              # Weight is a * size^b, in kg
7e-7 3.03      # Males
6e-6 2.55      # Females
# 70 80 90 100 110 120 130 140 150 160 mm
  0  0  0  0   0   0.5 1   1   1   1     # Share of males that are mature
  0  0  0.5 1  1   1   1   1   1   1     # Share of females that are mature
  0  0  0  0   0   0   0   1   1   1     # Share of males that are legal
  0  0  0  0   0   0   0   0   0   0     # Share of females that are legal
3 3            # The last class that recruits enter, by sex
0              # No functional maturity

# ---- Growth and molting ----
# matrix  increment  block
  3       1          0     # Males: gamma increments, whose mean is a line in size
  3       1          0     # Females
# type  block
  2     0      # Males molt less often as they grow
  1     0      # Females molt every year

# The seven values after the phase let a parameter change over the years: its group of blocks, the
# blocks' function, a link to the environment and its variable, and the type, years and sd of deviations.
# start  lower  upper  prior  p1  p2  phase  changes
  17     5      30     0      0   1   -1     0 0 0 0 0 0 0.3    # Male increment at size 0, in mm
  0.01   -1     1      0      0   1   -1     0 0 0 0 0 0 0.3    # Its fall for each mm of size
  0.8    0.1    5      0      0   1   -1     0 0 0 0 0 0 0.3    # Scale of the gamma distribution
  16     5      30     0      0   1   -1     0 0 0 0 0 0 0.3    # The same three for females
  0.085  -1     1      0      0   1   -1     0 0 0 0 0 0 0.3
  1      0.1    5      0      0   1   -1     0 0 0 0 0 0 0.3
  130    100    180    0      0   1    3     0 0 0 0 0 0 0.3    # Size at which half of males molt
  0.1    0.01   1      0      0   1   -1     0 0 0 0 0 0 0.3    # Width of that curve, over that size

# ---- Natural mortality ----
# Each sex has one rate, for all sizes and years. The columns are: relative to, spline, knots, size
# breaks, mirror, group of blocks, their function, link, its variable, three for deviations, borrows from.
  0 0 0 0 0 0 0 0 0 0 0 0.3 0    # Males
  0 0 0 0 0 0 0 0 0 0 0 0.3 0    # Females
# start  lower  upper  prior  p1  p2  phase
  0.2    0.05   0.8    0      0   1   -1     # Males
  0.2    0.05   0.8    0      0   1    3     # Females

# ---- Selectivity and retention ----
# Type 2 is logistic, and type 6 is zero.
# Pot Trawl Survey
  0   0     0      # Selectivity differs by sex
  2   2     2      # Type, for males
  2   2     2      # and females
  0   0     0      # The fleet that this one is nested in
  0   0     0      # Extra parameters, for males
  0   0     0      # and females
  1   1     1      # Scaled to 1 in the last class, for males
  1   1     1      # and females
  0   0     0      # Or in this class, for males
  0   0     0      # and females

  1   0     0      # Retention differs by sex
  2   6     6      # Type, for males
  6   6     6      # and females
  1   0     0      # Males are kept
  0   0     0      # Females are kept
  0   0     0      # Extra parameters, for males
  0   0     0      # and females
  0   0     0      # The largest retention is estimated, for males
  0   0     0      # and females

# start  lower  upper  prior  p1  p2  phase  changes
  120    70     160    0      0   1    2     1 0 0 0 0 0 0.3    # Pot: size at half, to 2011
  10     1      40     0      0   1    2     0 0 0 0 0 0 0.3    # Pot: width
# A block has a row of its own. Its last value says whether it is relative to the base.
  120    70     160    0      0   1    2     0                  # Pot: size at half, from 2012
  105    70     160    0      0   1   -1     0 0 0 0 0 0 0.3    # Trawl: size at half
  15     1      40     0      0   1   -1     0 0 0 0 0 0 0.3    # Trawl: width
  85     40     130    0      0   1    2     0 0 0 0 0 0 0.3    # Survey: size at half
  9      1      40     0      0   1   -1     0 0 0 0 0 0 0.3    # Survey: width
  130    110    160    0      0   1    2     0 0 0 0 0 0 0.3    # Pot retention: size at half
  2      0.5    20     0      0   1   -1     0 0 0 0 0 0 0.3    # Pot retention: width

# ---- Catchability ----
# analytic  lambda  emphasis  mirror  blocks  link and deviations
  0         1       1         0       0       0 0 0 0 0.3    # Survey of males
  0         1       1         1       0       0 0 0 0 0.3    # Survey of females, as for males
  0         1       1         0       2       0 0 0 0 0.3    # Catch rate of the pots
# start  lower   upper  prior  p1   p2    phase
  0.8    0.3     1.5    1      0.9  0.05  3    # Survey, with a prior as if from a net experiment
  0.005  0.0002  0.05   0      0    1     1    # Catch rate, to 2011
  0.005  0.0002  0.05   0      0    1     1    # Catch rate, from 2012

# ---- CV added to each index: next to none ----
# mirror  blocks  link and deviations
  0       0       0 0 0 0 0.3
  0       0       0 0 0 0 0.3
  0       0       0 0 0 0 0.3
# start   lower    upper  prior  p1  p2  phase
  0.0001  0.00001  1      0      0   1   -1    # Survey of males
  0.0001  0.00001  1      0      0   1   -1    # Survey of females
  0.0001  0.00001  1      0      0   1   -1    # Catch rate

# ---- Fishing mortality ----
#   start       penalty sd     phase        bounds, on the log scale
# male  ratio   early  last  male  female   mean    deviations  female ratio
  0.3   0.1     1      10     1     1       -9 2    -6 6        -8 3    # Pot
  0.01  1       1      10     1    -1       -9 2    -6 6        -8 3    # Trawl
  0     0       1      10    -1    -1       -9 2    -6 6        -8 3    # Survey

# ---- Size compositions ----
# A column for each: landed males, all males in the pots, the survey's males, and its females.
  1 1 1 1      # The likelihood is multinomial
  0 0 0 0      # Tails are not pooled
  0 0 0 0      # The share below which they would be
  1 2 3 3      # Series with one number are joined, so the survey also gives the sex ratio
  1 1 2 2      # 1 is taken through its season, and 2 at its start
  1 1 1 1      # Multiplier of the sample sizes
  1 1 1 1      # Emphasis
  0 0 1 2      # The index whose catchability applies
# A further multiplier for each joined series, which could be estimated.
# start  lower  upper  prior  p1  p2  phase
  1      0.1    10     0      0   1   -1
  1      0.1    10     0      0   1   -1
  1      0.1    10     0      0   1   -1

# ---- Emphasis ----
0              # Tags, of which there are none
1 1 1 1        # Each catch series
# Weights by fleet on the mean deviation of F, for males and females, then on their squares.
1 1 0 0        # Pot
1 0 0 0        # Trawl
0 0 0 0        # Survey
# Weights of the 13 penalties.
1000           # Mean deviations of F, which this holds at zero
0              # Mean F against its start
0 0 0          # Unused
0              # Smoothness of recruitment
0              # Sex ratio of recruits
0              # Smoothness of molting
0              # Smoothness of selectivity
1              # Smoothness of the initial numbers
0              # Squared deviations of male F
0              # Squared deviations of female F
0              # Deviations of other parameters

9999
