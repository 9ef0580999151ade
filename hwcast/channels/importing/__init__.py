"""From the arrays that a file holds to channels in hwcast's conventions."""
