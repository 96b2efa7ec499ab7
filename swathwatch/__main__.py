from swathwatch.own_packages import take_package_names

if __name__ == "__main__":
    take_package_names()

    from swathwatch.cli import main

    main()
