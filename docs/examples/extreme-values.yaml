# TAF8: the five highest and the three lowest mean powers.
name: Extreme values
maxima: {highest: 5, lowest: 3}
