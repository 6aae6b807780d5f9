"""A decoder that is told neither K nor the flip rate: message passing with learned parameters.

Three parts take turns. The *bit rule* says what each bit implies about its measurement. The *prior*
says what a noisy view implies about each coefficient. The *coupling* carries messages between the
two through A, leaving out what each receiver said itself, so that every prediction of a bit is a
leave-one-out prediction and their total is a cross-validation score.

Units: A has unit mean square and x is near unit norm, so a measurement has a variance near 1.
"""
