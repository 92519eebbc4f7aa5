"""Every research option once, as what it changes in the operational suite."""

CHOICES = {
    "predicted-numbers": {"microphysics": "predicted-numbers"},
    "adjustment-to-rain": {"convection": "adjustment-to-rain"},
    "adjustment-to-cloud": {"convection": "adjustment-to-cloud"},
    "cloud-amount": {"cloud_amount": "predicted"},
    "sommeria-kondo": {"surface": "sommeria-kondo"},
    "kondo-surface": {"radiation": "kondo-surface"},
    "slopes": {"sunshine": "slopes"},
    "predicted-tke": {"turbulence": "predicted-tke"},
    "quadratic": {"cloud_fraction": "quadratic"},
    "resolved": {"cloud_fraction": "resolved"},
    "stronger-aloft": {"time_filter": "stronger-aloft"},
    "hack": {"cloud_fraction": "hack"},
    "xu-randall": {"cloud_fraction": "xu-randall"},
    "kawai": {"ice_fall": "kawai"},
    "reinhardt": {"particles": "reinhardt"},
    "parallel": {"coupling": "parallel"},
    "mri2001": {"suite": "mri2001"},
}

# The same in as few runs as can be.
MIXTURES = {
    "mri2001": {"suite": "mri2001"},
    "humid": {"cloud_fraction": "hack", "convection": "adjustment-to-rain", "ice_fall": "kawai"},
    "lumpy": {"cloud_fraction": "xu-randall", "particles": "reinhardt", "coupling": "parallel"},
}
