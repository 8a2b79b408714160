"""What an administrator needs: migrating, backing up, restoring, and the site's status."""
