"""What the portable kernel costs on a Pi Zero W's CPU, from instructions counted under qemu."""
